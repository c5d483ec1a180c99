perfcast: pipeline/1
# The example of Gianni, Bocciarelli and D'Ambrogio (2012), by their queueing method. The platform and the counts are
# their tables 1 and 2. The stations' service times are our own; with counts given, they decide only the lookahead.
stages:
  - read: { file: ../fixtures/manufacturing.uml }
  - partition:
      federates:
        Federate1: [Station 1]
        Federate2: [Station 2, Station 3]
  - profile:
      counts:
        Federate1: { n1: 163, n2: 741, n3: 208 }
        Federate2: { n1: 208, n2: 580, n3: 163 }
  - federate: { event_cost: 10 ms, latency: 20 ms, bandwidth: 94 KB/s, message_size: 90 B }
  - export: { file: federation.uml }
  - platform
  - topology
  - parameterize
  - simulate
