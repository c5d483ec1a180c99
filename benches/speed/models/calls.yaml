# A request goes ten calls deep. Each level passes variables down, takes a result back, and only then visits the
# processor, for a time that depends on that result: 1 ms times the size at the bottom, 10 ms times it at the top.
perfcast: eqn/1
parameters: { users: 50 }
stations:
  cpu: { discipline: ps }
workloads:
  terminals: { population: $users, think: exp(4 s), start: draw }
nodes:
  draw: { set: { size: "pmf(1, 0.75; 5, 0.25)" }, next: ask }
  ask: { call: level, with: { depth: 10, size: job.size }, returns: { total: job.total } }
  level: { when: { descend: job.depth > 1 }, next: bottom }
  descend: { call: level, with: { depth: job.depth - 1, size: job.size }, returns: { below: job.total }, next: add }
  bottom: { set: { below: 0 }, next: add }
  add: { set: { total: job.below + job.size }, next: work }
  work: { serve: cpu, demand: exp(job.total * 1 ms) }
