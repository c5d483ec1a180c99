perfcast: eqn/1
parameters: { rate: 2 }
stations:
  "=1+1": {}
  "</svg></template><img src=x>": {}
pools:
  "\"><b>&amp;\\": { tokens: 3 }
workloads:
  "</script><b>": { interarrival: exp(1 / $rate), start: "<!--" }
nodes:
  "<!--": { allocate: "\"><b>&amp;\\", next: "</script><b>" }
  "</script><b>": { serve: "=1+1", demand: exp(0.1), step: "{{ 1 + 1 }}", next: { "]]>\e": 0.5, "\\N\"": 0.5 } }
  "]]>\e": { serve: "</svg></template><img src=x>", demand: 0.01, next: "\\N\"" }
  "\\N\"": { release: "\"><b>&amp;\\" }
