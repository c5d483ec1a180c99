//! The hosts and links that a replay runs on, as numbers.

use indexmap::IndexSet;
use perfcast_metamodels::eqn::Discipline;
use perfcast_metamodels::expr::{Bindings, Expr, Invalid};
use perfcast_metamodels::federation::{Design, EVENT_COST, MESSAGE_SIZE};
use perfcast_metamodels::quantity::Dimension;
use perfcast_metamodels::{Diagnostics, Failed, Located, Name};
use perfcast_transforms::Routes;
use perfcast_transforms::federate::hosts_of;

/// `V` is an expression until it is bound to one point of a sweep.
pub struct Platform<V = f64> {
    pub event_cost: V,
    pub hosts: Vec<Host<V>>,
    /// The host of each federate.
    pub homes: Vec<usize>,
    /// The time of a message from each host to each.
    pub delays: Vec<Vec<V>>,
}

pub struct Host<V> {
    pub servers: V,
    pub speed: V,
}

impl Platform {
    /// Equal hosts, one for each federate.
    pub fn uniform(federates: usize, event_cost: f64, delay: f64) -> Platform {
        let from = |from| (0..federates).map(|to| if from == to { 0.0 } else { delay }).collect();
        let hosts = (0..federates).map(|_| Host { servers: 1.0, speed: 1.0 }).collect();
        Platform { event_cost, hosts, homes: (0..federates).collect(), delays: (0..federates).map(from).collect() }
    }
}

impl Platform<Located<Expr>> {
    pub fn of(design: &Design, diagnostics: &mut Diagnostics) -> Result<Self, Failed> {
        let schema = perfcast_transforms::platform(&design.uml, diagnostics);
        let of_federates = hosts_of(&design.profile, &schema, diagnostics)?;
        let used: IndexSet<&Name> = of_federates.iter().copied().collect();
        let host = |name: &&Name| {
            let host = &schema.hosts[*name];
            // Nothing contends on a node that is no processor.
            let cores = if host.discipline == Discipline::Delay { of_federates.len() as f64 } else { 1.0 };
            let [servers, speed] = [(&host.servers, cores), (&host.speed, 1.0)].map(|(tag, default)| {
                tag.as_ref().map_or(name.at.of(Expr::Number(default)), |tag| tag.at.of(tag.expr.clone()))
            });
            Host { servers, speed }
        };
        let mut routes = Routes::new(&schema);
        let mut delays = Vec::new();
        for &from in &used {
            let delay =
                |to| routes.time(from, to, &Expr::variable(MESSAGE_SIZE), diagnostics).map(|time| from.at.of(time));
            delays.push(used.iter().copied().map(delay).collect::<Result<_, _>>()?);
        }
        let declared = design.uml.behavior.parameters.0.get_key_value(EVENT_COST).map(|(name, _)| name.at.clone());
        Ok(Platform {
            event_cost: declared.unwrap_or_default().of(Expr::variable(EVENT_COST)),
            hosts: used.iter().map(host).collect(),
            homes: of_federates.iter().filter_map(|host| used.get_index_of(host)).collect(),
            delays,
        })
    }

    pub fn values(&self) -> impl Iterator<Item = &Located<Expr>> {
        let of_hosts = self.hosts.iter().flat_map(|host| [&host.servers, &host.speed]);
        [&self.event_cost].into_iter().chain(of_hosts).chain(self.delays.iter().flatten())
    }

    pub fn bind(&self, bindings: &Bindings, diagnostics: &mut Diagnostics) -> Result<Platform, Failed> {
        let mut mean = |what, expr, dimension, least| mean(what, expr, dimension, least, bindings, diagnostics);
        let event_cost = mean("the cost of an event", &self.event_cost, Dimension::TIME, f64::MIN_POSITIVE);
        let hosts = self.hosts.iter().map(|host| Host {
            servers: mean("the number of cores", &host.servers, Dimension::NUMBER, 1.0),
            speed: mean("the speed", &host.speed, Dimension::NUMBER, f64::MIN_POSITIVE),
        });
        let hosts = hosts.collect();
        let delays = self
            .delays
            .iter()
            .map(|row| row.iter().map(|delay| mean("the time of a message", delay, Dimension::TIME, 0.0)).collect())
            .collect();
        diagnostics.unless_failed(Platform { event_cost, hosts, homes: self.homes.clone(), delays })
    }
}

/// A replay uses means only. After an error it gives `least`.
pub fn mean(
    what: &str,
    expr: &Located<Expr>,
    dimension: Dimension,
    least: f64,
    bindings: &Bindings,
    diagnostics: &mut Diagnostics,
) -> f64 {
    let (problem, hint) = match expr.evaluate_as(dimension, bindings).map(|value| (value.mean(), value.as_constant())) {
        Ok((Some(mean), constant)) if mean >= least => {
            if constant.is_none() {
                diagnostics.warn(
                    &expr.at,
                    format!("a replay takes {what}, `{expr}`, at its mean"),
                    "the queueing method keeps the distribution",
                );
            }
            return mean;
        }
        Ok(_) => (
            "is out of range".to_owned(),
            format!(
                "it must have a mean {}",
                if least < 1e-300 && least > 0.0 { "above 0".to_owned() } else { format!("of {least} or more") }
            ),
        ),
        Err(Invalid::Wrong { problem, hint }) => (problem, hint),
        Err(Invalid::Unbound(name)) => {
            (format!("needs `{name}`, which has no value"), format!("add --set {name}=VALUE"))
        }
    };
    diagnostics.error(&expr.at, format!("{what}, `{expr}`, {problem}"), hint);
    least
}
