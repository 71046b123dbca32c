// The websocket of every licensed level. It reconnects for ever, unless its key is refused.
// It resumes from the last levels and not from a cursor: a screen needs the present at once.

import { key } from "./api.js";

const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 5000;
const SILENCE_MS = 15_000;

export class Stream {
  /** connecting, connected, disconnected, or refused. */
  state = "connecting";
  reason = "";
  #onMessage;
  #socket = null;
  #waitMs = FIRST_WAIT_MS;
  #timer;

  constructor(onMessage) {
    this.#onMessage = onMessage;
  }

  open() {
    const url = new URL("v1/stream", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    this.#socket = new WebSocket(url);
    this.#socket.onopen = () => this.#authenticate();
    this.#socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    this.#socket.onclose = () => this.#reconnect();
    this.#watch(() => this.#reconnect());
  }

  /** Each subscription starts with the last levels. */
  subscribe() {
    this.#send({ op: "subscribe", indices: "*" });
  }

  /** In place of those asked for before. */
  subscribeRanges(indices) {
    this.#send({ op: "unsubscribe_ranges", indices: "*" });
    if (indices.length > 0) this.#send({ op: "subscribe_ranges", indices });
  }

  /** A service with no keys accepts any, so this also finds out whether one is needed. */
  #authenticate() {
    this.#send({ op: "auth", key: key.get() });
  }

  #send(request) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(request));
  }

  #receive(message) {
    this.#watch(() => this.#probe());
    if (message.type === "authenticated" && this.state !== "connected") {
      this.subscribe();
    } else if (message.type === "subscribed") {
      [this.state, this.reason, this.#waitMs] = ["connected", "", FIRST_WAIT_MS];
    } else if (message.type === "error") {
      this.reason = message.message;
      if (message.code === "unauthorized") this.#drop("refused");
    }
    this.#onMessage(message);
  }

  /** A dead line gives no `close`. Heartbeats may be set far apart, so ask before giving up. */
  #probe() {
    this.#authenticate();
    this.#watch(() => this.#reconnect());
  }

  #watch(onSilence) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(onSilence, SILENCE_MS / 2);
  }

  #reconnect() {
    this.#drop("disconnected");
    this.#timer = setTimeout(() => this.open(), this.#waitMs * (1 + Math.random() / 2));
    this.#waitMs = Math.min(2 * this.#waitMs, LONGEST_WAIT_MS);
  }

  #drop(state) {
    clearTimeout(this.#timer);
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.state = state;
  }
}
