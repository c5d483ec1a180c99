//! The rules for processing, passive and linking resources.

use perfcast_metamodels::eqn::{Action, Discipline, Host, Outages, Pool, Station, TokenAction};
use perfcast_metamodels::expr::{Expr, Operator};
use perfcast_metamodels::pcm::{
    Container, Demand, PassiveResource, Resource, Scheduling, Specification, hardware_failure,
};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Name, enumerate};

use super::draft::{Draft, Kind};
use super::expressions::{binary, can_be_empty, range};
use super::variables::Flow;
use super::{Assembler, Stop, defect};

pub fn station_name(container: &Name, resource: &Name) -> Name {
    resource.at.of(format!("{container}::{resource}"))
}

impl<'m> Assembler<'m> {
    pub(super) fn resources_to_stations(&mut self) {
        for (name, container) in &self.model.containers {
            let stations = container
                .resources
                .iter()
                .map(|(kind, resource)| self.resource_to_station(name, kind, resource))
                .collect();
            self.network.hosts.insert(name.clone(), Host { stations, ..Host::default() });
            self.network.trace.record(name, Rule::ContainerToHost, name.as_str());
            if let Some(outer) = &container.inside {
                let message = format!(
                    "`{name}` is nested in `{outer}`: it has its own resources in full, and those of `{outer}` where it has none"
                );
                self.diagnostics.warn(
                    &name.at,
                    message,
                    "Palladio's simulators leave nested containers out; give it the rates that it really gets",
                );
            }
        }
        for name in self.model.links.keys() {
            let station =
                Station { discipline: Discipline::Fcfs, servers: None, speed: None, capacity: None, outages: None };
            self.network.stations.insert(name.clone(), station);
            self.network.trace.record(name, Rule::LinkToStation, name.as_str());
        }
    }

    fn resource_to_station(&mut self, container: &Name, kind: &Name, resource: &Resource) -> Name {
        let (name, number) = (station_name(container, kind), |value: f64| kind.at.of(Expr::Number(value)));
        let discipline = match &resource.scheduling.value {
            Scheduling::ProcessorSharing => Discipline::Ps,
            Scheduling::Delay => Discipline::Delay,
            Scheduling::Fcfs => Discipline::Fcfs,
            Scheduling::Other(policy) => {
                let message = format!(
                    "`{name}` has the scheduler `{policy}`, which is a plug-in; it is taken as processor sharing"
                );
                self.diagnostics.warn(&resource.scheduling.at, message, "choose `ProcessorSharing`, `FCFS` or `Delay`");
                Discipline::Ps
            }
        };
        if discipline == Discipline::Fcfs && resource.cores != 1 {
            let message = format!(
                "`{name}` is first come, first served, so it has one server and not {}, as in Palladio",
                resource.cores
            );
            self.diagnostics.warn(&kind.at, message, format!("for more, set `{name}.servers` in an `adapt` stage"));
        }
        let can_fail = resource.mttf > 0.0 && resource.mttr > 0.0;
        self.fallible.extend((can_fail && !self.options.failures).then(|| name.clone()));
        let outages = || Outages {
            mttf: number(resource.mttf),
            mttr: number(resource.mttr),
            failure: Some(kind.at.of(hardware_failure(kind))),
        };
        let station = Station {
            discipline,
            servers: (discipline == Discipline::Ps && resource.cores != 1).then(|| number(resource.cores.into())),
            speed: None,
            capacity: None,
            outages: (can_fail && self.options.failures).then(outages),
        };
        self.network.stations.insert(name.clone(), station);
        self.network.trace.record(&name, Rule::ResourceToStation, name.as_str());
        name
    }

    fn per(&mut self, flow: &mut Flow, amount: Expr, rate: &Specification) -> Result<Expr, Stop> {
        match self.number(flow, rate)?.expr {
            Expr::Number(..=0.0) => {
                Err(defect(&rate.at, format!("the rate `{rate}` is not above 0"), "nothing would ever be done"))
            }
            rate => Ok(binary(Operator::Divide, amount, rate)),
        }
    }

    /// A container, then those that it is nested in.
    fn outwards(&self, container: Option<&'m Name>) -> impl Iterator<Item = (&'m Name, &'m Container)> + use<'m> {
        let containers = &self.model.containers;
        let first = container.and_then(|name| containers.get_key_value(name));
        std::iter::successors(first, |(_, own)| containers.get_key_value(own.inside.as_ref()?)).take(containers.len())
    }

    pub(super) fn demand_to_service(&mut self, flow: &mut Flow, name: &Name, demand: &Demand) -> Result<(), Stop> {
        let own = self.instances[flow.instance].container;
        let found = self.outwards(own).find_map(|(name, container)| {
            Some((name, container, container.resources.get_key_value(&demand.resource)?))
        });
        let Some((host, container, (kind, resource))) = found else {
            let message =
                format!("`{name}` has a demand for `{}`, which {} does not have", demand.resource, enumerate(own));
            return Err(defect(
                &demand.resource.at,
                message,
                "add the resource to the container, or allocate the component elsewhere",
            ));
        };
        let mut amount = self.number(flow, &demand.amount)?.expr;
        if let Some(rate) = if demand.writes { &resource.write_rate } else { &resource.read_rate } {
            amount = self.per(flow, amount, rate)?;
        }
        // Demands become times, so that a `speed`, or a demand that a pipeline adds, means what it does in any network.
        let (station, amount) = (station_name(host, kind), self.per(flow, amount, &resource.rate)?);
        if let Some(draft) =
            self.serve(flow, name, Rule::DemandToService, name.to_string(), station, demand.amount.at.of(amount))
        {
            draft.extras.stereotypes.extend(
                container
                    .stereotypes
                    .iter()
                    .chain(&resource.stereotypes)
                    .map(|(name, tags)| (name.clone(), tags.clone())),
            );
        }
        Ok(())
    }

    /// A service of no length passes its resource by.
    fn serve(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        rule: Rule,
        label: String,
        station: Name,
        demand: perfcast_metamodels::Located<Expr>,
    ) -> Option<&mut Draft<'m>> {
        let skip_empty = (range(&demand).1 > 0.0).then(|| can_be_empty(&demand))?;
        let draft = self.append(flow, name, rule, label, Kind::Plain(Action::Serve { station, demand }));
        draft.extras.skip_empty = skip_empty;
        Some(draft)
    }

    pub(super) fn need_required_resources(&mut self, flow: &mut Flow, name: &Name) {
        let resources = self
            .outwards(self.instances[flow.instance].container)
            .flat_map(|(name, own)| own.resources.iter().map(move |resource| (name, resource)));
        let required = resources
            .filter(|(_, (_, resource))| resource.is_required)
            .map(|(container, (kind, _))| station_name(container, kind));
        let needs: Vec<Name> = required.filter(|station| self.network.stations[station].outages.is_some()).collect();
        if !needs.is_empty() {
            self.append(flow, name, Rule::FailureToFail, format!("before {name}"), Kind::Plain(Action::Route))
                .extras
                .needs = needs;
        }
    }

    /// The first link that lists both, or containers that they are nested in. None within one container.
    pub(super) fn link_between(&self, call: &Name, from: &'m Name, to: &'m Name) -> Result<Option<&'m Name>, Stop> {
        for (a, b) in self.outwards(Some(from)).flat_map(|(a, _)| self.outwards(Some(to)).map(move |(b, _)| (a, b))) {
            let link =
                self.model.links.iter().find(|(_, link)| link.containers.contains(a) && link.containers.contains(b));
            if a == b || (link.is_some() && !self.outwards(Some(from)).any(|(outer, _)| outer == b && b != from)) {
                return Ok(link.map(|(name, _)| name).filter(|_| a != b));
            }
        }
        Err(defect(
            &call.at,
            format!("`{call}` goes from `{from}` to `{to}`, and no linking resource connects them"),
            "add both to one; there is no routing over several",
        ))
    }

    /// A link is one server for both directions, so its latency queues too.
    pub(super) fn call_to_transfer(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        what: &str,
        station: &'m Name,
        bytes: Expr,
    ) -> Result<(), Stop> {
        let link = &self.model.links[station];
        let sending = if self.options.link_throughput && bytes != Expr::Number(0.0) {
            self.per(flow, bytes, &link.throughput)?
        } else {
            Expr::Number(0.0)
        };
        let time = link.latency.at.of(binary(Operator::Add, sending, self.number(flow, &link.latency)?.expr));
        if let Some(fail) = self.chances(station, &link.failures) {
            self.append(flow, name, Rule::FailureToFail, format!("failure in the {what} of {name}"), Kind::Plain(fail));
        }
        if let Some(draft) =
            self.serve(flow, name, Rule::CallToTransfer, format!("{what} of {name}"), station.clone(), time)
        {
            draft.extras.stereotypes = link.stereotypes.clone();
        }
        Ok(())
    }

    /// Each instance has its own. The capacity is worked out where the pool is first used.
    fn passive_resource_to_pool(
        &mut self,
        flow: &Flow,
        resource: &'m Name,
    ) -> Result<(Name, &'m PassiveResource), Stop> {
        let instance = &self.instances[flow.instance];
        let found = instance.component.and_then(|component| component.passive_resources.get_key_value(resource));
        let (name, passive) = found.ok_or_else(|| {
            defect(
                &resource.at,
                format!("`{resource}` is a passive resource of another component"),
                "reach it through a call",
            )
        })?;
        if let Some(pool) = self.pools.get(&(flow.instance, name)) {
            return Ok((pool.clone(), passive));
        }
        let Expr::Number(tokens @ 0.0..) =
            self.integer(&mut Flow { can_store: false, ..flow.clone() }, &passive.capacity)?.expr
        else {
            return Err(defect(
                &passive.capacity.at,
                format!("the capacity of `{name}` is negative, or not a fixed number"),
                "perfcast draws no capacity: give it a number, and sweep the pool's `tokens` with `adapt`",
            ));
        };
        let is_alike = |other: &usize| {
            self.instances[*other].component.zip(instance.component).is_some_and(|(a, b)| std::ptr::eq(a, b))
        };
        let has_twins = self.instances.ids().filter(is_alike).nth(1).is_some();
        let pool = if has_twins {
            name.at.of(format!("{}::{name}", self.instances.name(flow.instance)))
        } else {
            name.clone()
        };
        self.network.pools.insert(pool.clone(), Pool { tokens: passive.capacity.at.of(Expr::Number(tokens)) });
        self.network.trace.record(name, Rule::PassiveResourceToPool, pool.as_str());
        instance.container.iter().for_each(|container| self.network.hosts[*container].pools.push(pool.clone()));
        self.pools.insert((flow.instance, name), pool.clone());
        Ok((pool, passive))
    }

    pub(super) fn acquire_to_allocate(
        &mut self,
        flow: &mut Flow,
        name: &Name,
        resource: &'m Name,
        timeout: Option<f64>,
    ) -> Result<(), Stop> {
        let (pool, passive) = self.passive_resource_to_pool(flow, resource)?;
        let simulates = self.options.failures;
        self.fallible.extend(timeout.filter(|_| !simulates).map(|_| name.clone()));
        let allocate = Action::Tokens { action: TokenAction::Allocate, pool, count: None };
        let extras = &mut self.append(flow, name, Rule::AcquireToAllocate, name, Kind::Plain(allocate)).extras;
        extras.stereotypes = passive.stereotypes.clone();
        if let Some(timeout) = timeout.filter(|_| simulates) {
            (extras.timeout, extras.failure) = (Some(name.at.of(Expr::Number(timeout))), passive.failure.clone());
        }
        Ok(())
    }

    pub(super) fn release_to_release(&mut self, flow: &mut Flow, name: &Name, resource: &'m Name) -> Result<(), Stop> {
        let (pool, _) = self.passive_resource_to_pool(flow, resource)?;
        self.append(
            flow,
            name,
            Rule::ReleaseToRelease,
            name,
            Kind::Plain(Action::Tokens { action: TokenAction::Release, pool, count: None }),
        );
        Ok(())
    }
}
