# Each rule has an entry in docs/runbook.md, and a test in alerts.test.yml. Only `critical` should page.
groups:
  - name: indexbeat-service
    rules:
      # Only a publisher has indexbeat_levels.
      - alert: IndexbeatNotServing
        expr: absent(indexbeat_ready == 1 and on (instance) indexbeat_levels)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No publisher can serve current levels"
          runbook: docs/runbook.md#indexbeatnotserving

      - alert: IndexbeatProcessDown
        expr: up{job="indexbeat"} == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Prometheus cannot read {{ $labels.instance }}"
          runbook: docs/runbook.md#indexbeatprocessdown

      - alert: IndexbeatProcessNotReady
        expr: indexbeat_ready == 0 and indexbeat_redis_up == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The process {{ $labels.instance }} is not ready"
          runbook: docs/runbook.md#indexbeatprocessnotready

      - alert: IndexbeatRedisDown
        expr: count(indexbeat_redis_up == 0)
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "Processes that cannot reach Redis: {{ $value }}"
          runbook: docs/runbook.md#indexbeatredisdown

      - alert: IndexbeatCloserDown
        expr: max(indexbeat_closer_up and indexbeat_redis_up == 1) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "No closer is running"
          runbook: docs/runbook.md#indexbeatcloserdown

      - alert: IndexbeatTicksMissed
        expr: sum(increase(indexbeat_missed_ticks_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Some times got no level"
          runbook: docs/runbook.md#indexbeatticksmissed

      - alert: IndexbeatLevelsLate
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(indexbeat_publish_delay_seconds_bucket[5m]))) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Levels leave {{ $labels.instance }} over a second late"
          runbook: docs/runbook.md#indexbeatlevelslate

      - alert: IndexbeatLevelsHeld
        expr: max(indexbeat_levels{status="held"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Indices whose level is held: {{ $value }}"
          runbook: docs/runbook.md#indexbeatlevelsheld

      - alert: IndexbeatLevelsIndicative
        expr: max(indexbeat_levels{status="indicative"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Indices that lack fresh prices: {{ $value }}"
          runbook: docs/runbook.md#indexbeatlevelsindicative

      # An index's hours can outlast its markets', so silence alone is no fault.
      - alert: IndexbeatPricesStopped
        expr: min(indexbeat_feed_age_seconds) > 120 and max(indexbeat_levels{status="indicative"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No feed has prices while a market is open"
          runbook: docs/runbook.md#indexbeatpricesstopped

      - alert: IndexbeatTicksUnusable
        expr: |
          sum by (feed) (rate(indexbeat_ticks_refused_total{reason=~"malformed|bad_price|future"}[5m]))
            > 0.05 * sum by (feed) (rate(indexbeat_ticks_taken_total[5m]))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Many ticks of {{ $labels.feed }} are unusable"
          runbook: docs/runbook.md#indexbeatticksunusable

      - alert: IndexbeatSubscribersDropped
        expr: |
          sum by (instance) (increase(indexbeat_subscribers_closed_total{reason=~"slow_consumer|out_of_memory|gap"}[10m])) > 5
            or sum by (instance) (increase(indexbeat_fix_slow_sessions_total[10m])) > 5
        labels: { severity: warning }
        annotations:
          summary: "Subscribers of {{ $labels.instance }} keep falling behind"
          runbook: docs/runbook.md#indexbeatsubscribersdropped

  # Every process reports the open alerts of all, so these take the maximum and not the sum.
  - name: indexbeat-raised
    rules:
      - alert: IndexbeatCalculationFailed
        expr: max by (kind) (indexbeat_alerts{kind=~"level_failed|family_failed"}) > 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "An index cannot be calculated: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatcalculationfailed

      - alert: IndexbeatCloseBlocked
        expr: max by (kind) (indexbeat_alerts{kind=~"closer_failed|no_prices|close_held"}) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "A day cannot be closed: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatcloseblocked

      - alert: IndexbeatBasketOutdated
        expr: max by (kind) (indexbeat_alerts{kind=~"basket_outdated"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A basket in use differs from the book: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatbasketoutdated

      - alert: IndexbeatFeedDown
        expr: max by (kind) (indexbeat_alerts{kind=~"feed_down|feed_stopped"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A feed is down: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatfeeddown

      - alert: IndexbeatPriceHeld
        expr: max by (kind) (indexbeat_alerts{kind=~"price_held|price_unconfirmed"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A price waits for an operator: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatpriceheld

      - alert: IndexbeatCommitteeNeeded
        expr: max by (kind) (indexbeat_alerts{kind=~"committee_needed"}) > 0
        labels: { severity: critical }
        annotations:
          summary: "A disruption needs the index committee: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatcommitteeneeded

      - alert: IndexbeatDeliveryFailing
        expr: max by (kind) (indexbeat_alerts{kind=~"contribution_failing|contribution_behind|files_failed|publisher_failed"}) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Levels or files do not reach a vendor: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatdeliveryfailing

      - alert: IndexbeatDeliveryIncomplete
        expr: max by (kind) (indexbeat_alerts{kind=~"contribution_unlicensed|contribution_lost"}) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "A vendor lacks some levels: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatdeliveryincomplete

      - alert: IndexbeatPriceDoubted
        expr: max by (kind) (indexbeat_alerts{kind=~"price_gap|close_doubted|barrier_hit"}) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "A price that counts may be wrong: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatpricedoubted

      - alert: IndexbeatBookWrong
        expr: max by (kind) (indexbeat_alerts{kind=~"book_broken|book_differs|rate_overruled|bad_limit|family_removed"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The book needs mending: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatbookwrong

      - alert: IndexbeatBookIncomplete
        expr: max by (kind) (indexbeat_alerts{kind=~"composition_missing|floats_missing|rate_missing|member_ending|calendar_ending"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The book lacks something that is due: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatbookincomplete

      - alert: IndexbeatSyncFailing
        expr: max by (kind) (indexbeat_alerts{kind=~"sync_failed"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The book is not being kept up to date: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatsyncfailing

      - alert: IndexbeatActionWaiting
        expr: max by (kind) (indexbeat_alerts{kind=~"action_waiting"}) > 0
        labels: { severity: warning }
        annotations:
          summary: "A corporate action waits for a person: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatactionwaiting

      - alert: IndexbeatFallbackUsed
        expr: max by (kind) (indexbeat_alerts{kind=~"fallback"}) > 0
        labels: { severity: warning }
        annotations:
          summary: "A close used a stand-in price or rate: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatfallbackused

      - alert: IndexbeatArchiveIncomplete
        expr: max by (kind) (indexbeat_alerts{kind=~"archive_failed|archive_gap"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Intraday records are not all archived: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatarchiveincomplete

      - alert: IndexbeatDiskFilling
        expr: max by (kind) (indexbeat_alerts{kind=~"disk_filling"}) > 0
        labels: { severity: warning }
        annotations:
          summary: "The ledger is running out of room: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatdiskfilling

      - alert: IndexbeatRedisEvicts
        expr: max by (kind) (indexbeat_alerts{kind=~"redis_evicts"}) > 0
        labels: { severity: warning }
        annotations:
          summary: "Redis may drop the service's keys when full: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatredisevicts

      - alert: IndexbeatFeedFaulty
        expr: max by (kind) (indexbeat_alerts{kind=~"feed_error|bad_ticks"}) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "A feed sends errors or bad ticks: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatfeedfaulty

      - alert: IndexbeatFeedLagging
        expr: max by (kind) (indexbeat_alerts{kind=~"feed_lag"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A feed runs behind or ahead: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatfeedlagging

      - alert: IndexbeatMemberUncovered
        expr: max by (kind) (indexbeat_alerts{kind=~"member_uncovered"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "No feed prices a member: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatmemberuncovered

      - alert: IndexbeatOrderInForce
        expr: max by (kind) (indexbeat_alerts{kind=~"index_suspended|price_pinned"}) > 0
        labels: { severity: info }
        annotations:
          summary: "An operator's order is in force: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatorderinforce

      - alert: IndexbeatSymbolsQuiet
        expr: max by (kind) (indexbeat_alerts{kind=~"feed_silent|feed_symbols|trading_halted"}) > 0
        for: 5m
        labels: { severity: info }
        annotations:
          summary: "Some symbols have no prices: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatsymbolsquiet

      # Keep this last: it takes the kinds that no rule above has taken.
      - alert: IndexbeatOtherAlert
        expr: max by (kind) (indexbeat_alerts) > 0 unless on (kind) ALERTS{alertname!="IndexbeatOtherAlert"}
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "An adapter has raised an alert: {{ $labels.kind }}, {{ $value }} open"
          runbook: docs/runbook.md#indexbeatotheralert
