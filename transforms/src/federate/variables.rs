//! The variables of a design: the platform's numbers, each federate's counts, and the method's formulas over them.

use perfcast_metamodels::collections::{IndexMap, IndexSet};
use perfcast_metamodels::expr::{Expr, Operator};
use perfcast_metamodels::federation::{BANDWIDTH, EVENT_COST, LATENCY, MESSAGE_SIZE, Profile, SEQUENTIAL_TIME};
use perfcast_metamodels::parameters::{Parameters, Values};
use perfcast_metamodels::quantity::Unit;
use perfcast_metamodels::uml::Model;
use perfcast_metamodels::{Diagnostics, Failed, Location, Name, UniqueNames};

use super::{Options, hosts_of};
use crate::{Routes, platform};

/// A longer sum is made of subtotals, so that it stays within the limit on one expression.
const LONGEST_SUM: usize = 32;

/// The variables for the options, with the settings that override them and that they use. The defaults are the
/// figures of Gianni, Bocciarelli and D'Ambrogio (2012).
pub fn platform_parameters(
    options: &Options,
    deployment: Option<&Model>,
    settings: &Parameters,
    diagnostics: &mut Diagnostics,
) -> Parameters {
    let is_given = |name: &str, option: &Option<_>| option.is_some() || settings.0.contains_key(name);
    let has_capacity = match deployment {
        Some(model) => model.classifiers.values().any(|classifier| !classifier.marte.capacity.is_empty()),
        None => is_given(BANDWIDTH, &options.bandwidth),
    };
    let ms = |amount| Some(Expr::Number(amount).in_unit(Unit::MILLISECOND));
    let mut parameters = Parameters::default();
    for (name, option, default) in [
        (EVENT_COST, &options.event_cost, ms(10.0)),
        (LATENCY, &options.latency, ms(20.0).filter(|_| deployment.is_none())),
        (BANDWIDTH, &options.bandwidth, None),
        (MESSAGE_SIZE, &options.message_size, has_capacity.then(|| Expr::Number(90.0).in_unit(Unit::BYTE))),
    ] {
        let at = option.as_ref().map(|given| given.at.clone()).unwrap_or_default();
        let in_deployment = deployment.and_then(|model| model.behavior.parameters.0.get(name));
        if option.is_some()
            && ((name == MESSAGE_SIZE && !has_capacity)
                || ([LATENCY, BANDWIDTH].contains(&name) && deployment.is_some() && in_deployment.is_none()))
        {
            diagnostics.warn(
                &at,
                format!("`{name}` has no effect"),
                "a size needs a bandwidth, and a deployment file has networks of its own",
            );
            continue;
        }
        let values = match (settings.0.get(name), option, in_deployment.filter(|values| !values.0.is_empty()), default)
        {
            (Some(values), ..) => values.clone(),
            // `latency: $latency` only says that a setting will give it.
            (None, Some(given), ..) => {
                Values(Some(given.value.clone()).filter(|given| *given != Expr::variable(name)).into_iter().collect())
            }
            (None, None, Some(values), _) => values.clone(),
            (None, None, None, Some(default)) => {
                let hint = format!("set it in the `federate` stage, or with --set {name}=VALUE");
                diagnostics.warn(&Location::default(), format!("`{name}` is taken to be {default}"), hint);
                Values(vec![default])
            }
            (None, None, None, None) => continue,
        };
        parameters.set(&at.of(name.to_owned()), values);
    }
    for (name, values) in settings.only(&settings.needed_by(options.values())).0 {
        parameters.set(&name, values);
    }
    parameters
}

/// The variables that a federate's activity uses.
pub struct Variables {
    pub iterations: Expr,
    pub cpu_time: Expr,
    /// The events that it sends in one iteration, on average.
    pub sends: Expr,
}

pub fn declare(
    profile: &Profile,
    peers: &[IndexSet<usize>],
    model: &mut Model,
    diagnostics: &mut Diagnostics,
) -> Result<Vec<Variables>, Failed> {
    // What the platform assumes is said when it is derived for good.
    let schema = platform(model, &mut Diagnostics::default());
    let hosts = hosts_of(profile, &schema, diagnostics)?;
    let mut unique = UniqueNames::default();
    let word = |name: &Name| name.replace(|letter: char| !letter.is_alphanumeric(), "_");
    let suffixes: Vec<String> =
        profile.federates.keys().map(|name| unique.claim(&word(name)).replace(" #", "_")).collect();
    let mut declare = |at: &Location, name: String, value: Expr| {
        model.behavior.parameters.set(&at.of(name.clone()), Values(vec![value]));
        Expr::Variable(name)
    };

    let (one, cost) = (|| Expr::Number(1.0), || Expr::variable(EVENT_COST));
    let mut all = Vec::new();
    let mut all_events = Vec::new();
    for ((federate, counts), suffix) in profile.federates.iter().zip(&suffixes) {
        let mut declare = |name: &str, value| declare(&federate.at, format!("{name}_{suffix}"), value);
        let [n1, n2, n3] = [("n1", counts.n1), ("n2", counts.n2), ("n3", counts.n3)]
            .map(|(name, count)| declare(name, Expr::Number(count as f64)));
        let above_zero = |count: u64, sum| if count == 0 { Expr::binary(Operator::Max, one(), sum) } else { sum };
        let iterations = declare("n_tot", above_zero(counts.iterations(), n2.clone() + n3));
        let events = counts.events.map_or(iterations.clone(), |events| declare("events", Expr::Number(events as f64)));
        all_events.push(events.clone());
        let requests = above_zero(counts.n1.max(counts.n2), n1.clone() + n2.clone());
        let sync = declare("p_SYNC", n2.clone() / requests);
        declare("p_QUIT", one() / iterations.clone());
        let cpu_time =
            declare("T_CPU", if counts.events.is_some() { cost() * events / iterations.clone() } else { cost() });
        all.push(Variables { sends: (one() - sync) * (n1 + n2) / iterations.clone(), iterations, cpu_time });
    }

    let mut routes = Routes::new(&schema);
    let mut times = IndexMap::default();
    for (a, b) in peers
        .iter()
        .enumerate()
        .flat_map(|(a, peers)| peers.iter().map(move |b| (a.min(*b), a.max(*b))))
        .filter(|(a, b)| hosts[*a] != hosts[*b])
    {
        let time = routes.time(hosts[a], hosts[b], &Expr::variable(MESSAGE_SIZE), diagnostics)?;
        times.insert(format!("T_Net_{}_{}", suffixes[a], suffixes[b]), time);
    }
    if let Some((_, time)) = times.first().filter(|(_, first)| times.values().all(|time| time == *first)) {
        times = IndexMap::from_iter([("T_Net".to_owned(), time.clone())]);
    }
    times.into_iter().for_each(|(name, time)| _ = declare(&Location::default(), name, time));
    if all_events.len() > LONGEST_SUM {
        let subtotal = |(index, terms)| declare(&Location::default(), format!("subtotal_{index}"), Expr::sum(terms));
        all_events = all_events.chunks(LONGEST_SUM).enumerate().map(subtotal).collect();
    }
    declare(&Location::default(), SEQUENTIAL_TIME.to_owned(), cost() * Expr::sum(&all_events));
    Ok(all)
}
