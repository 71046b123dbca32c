FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY requirements.txt .
RUN python -m venv /opt/indexbeat \
    && /opt/indexbeat/bin/pip install --no-cache-dir --requirement requirements.txt
COPY . .
RUN /opt/indexbeat/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home indexbeat \
    && install --directory --owner indexbeat /book /state /keys
COPY --from=build /opt/indexbeat /opt/indexbeat
ENV PATH=/opt/indexbeat/bin:$PATH \
    INDEXBEAT_HOST=0.0.0.0 \
    INDEXBEAT_PORT=8700 \
    INDEXBEAT_STATE=/state
USER 10001
EXPOSE 8700
# The port may have TLS, with a certificate that does not name loopback. No secret is sent.
HEALTHCHECK --interval=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h, os, ssl\nplace = '127.0.0.1:' + os.environ['INDEXBEAT_PORT']\ndef status(to): to.request('GET', '/healthz'); return to.getresponse().status\ntry: found = status(h.HTTPConnection(place, timeout=5))\nexcept (OSError, h.HTTPException): found = status(h.HTTPSConnection(place, timeout=5, context=ssl._create_unverified_context()))\nraise SystemExit(found != 200)"]
CMD ["indexbeat", "serve", "/book"]
