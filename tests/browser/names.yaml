perfcast: pipeline/1
# Names that would be markup or a formula, in every place that a name gets to.
sweep: { rate: [2, 4, 6, 12] }
stages:
  - read: { file: names-network.yaml }
  - simulate: { interval: 20 s, horizon: 200 s, replications: 4 }
  - require: ["</script><b>.response_time < 300 ms"]
  - report: { title: "</title></script><b>" }
