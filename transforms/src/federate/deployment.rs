//! The component and deployment diagrams of a federation.

use perfcast_metamodels::expr::Expr;
use perfcast_metamodels::federation::{BANDWIDTH, LATENCY, Profile};
use perfcast_metamodels::marte::{SchedPolicy, Stereotype};
use perfcast_metamodels::platform::Schema;
use perfcast_metamodels::uml::{Classifier, ClassifierKind, Model};
use perfcast_metamodels::{Diagnostics, Failed, Name, suggest};

use super::Options;

const NETWORK: &str = "Network";
const RTI: [&str; 2] = ["RTI Server", "Federation Manager"];

/// A host for each federate, unless `hosts` says otherwise, and one network between them all.
pub fn generate(profile: &Profile, options: &Options, model: &mut Model, diagnostics: &mut Diagnostics) {
    let mut network = Classifier::new(ClassifierKind::Node);
    let declared = |name: &str| {
        model.behavior.parameters.0.get_key_value(name).map(|(name, _)| name.at.of(Expr::variable(name).into()))
    };
    network.marte.stereotypes.push(Stereotype::GaCommHost);
    network.marte.block_t.extend(declared(LATENCY));
    network.marte.capacity.extend(declared(BANDWIDTH));
    model.classifiers.insert(NETWORK.to_owned().into(), network);
    let hosts: Vec<Name> = (profile.federates.keys().zip(1..))
        .map(|(federate, number)| {
            options.hosts.get(federate).cloned().unwrap_or_else(|| federate.at.of(format!("Host{number}")))
        })
        .collect();
    hosts.iter().for_each(|host| add_host(host, model));
    for (federate, host) in profile.federates.keys().zip(&hosts) {
        if model.classifiers.contains_key(federate) || RTI.contains(&federate.as_str()) {
            diagnostics.error(
                &federate.at,
                format!("`{federate}` is the name of another element of the design"),
                "rename the federate",
            );
        }
        add_component(federate, Some(host), model);
    }
}

fn add_host(name: &Name, model: &mut Model) {
    let (mut host, mut path) = (Classifier::new(ClassifierKind::Node), Classifier::new(ClassifierKind::Path));
    host.marte.stereotypes.push(Stereotype::GaExecHost);
    host.marte.sched_policy = Some(SchedPolicy::Fifo.into());
    path.ends = vec![name.clone(), NETWORK.to_owned().into()];
    model.classifiers.entry(name.clone()).or_insert(host);
    model.classifiers.entry(name.at.of(format!("{name} - {NETWORK}"))).or_insert(path);
}

/// A component, and the artifact that manifests it on a host.
fn add_component(name: &Name, host: Option<&Name>, model: &mut Model) {
    let (mut component, mut artifact) =
        (Classifier::new(ClassifierKind::Component), Classifier::new(ClassifierKind::Artifact));
    let artifact_name = name.at.of(format!("{name} executable"));
    artifact.deployed_on.extend(host.cloned());
    component.artifacts.push(artifact_name.clone());
    model.classifiers.insert(name.clone(), component);
    model.classifiers.insert(artifact_name, artifact);
}

/// In the user's deployment, a federate is the element of its name, or goes on the node that `hosts` gives it.
pub fn place_federates(profile: &Profile, options: &Options, model: &mut Model, diagnostics: &mut Diagnostics) {
    for federate in profile.federates.keys() {
        let host = options
            .hosts
            .get(federate)
            .filter(|host| diagnostics.resolve(federate, "node", host, &model.classifiers).is_some());
        match (model.classifiers.get_mut(federate), host) {
            (Some(own), Some(host)) => own.deployed_on = vec![host.clone()],
            (None, Some(host)) => add_component(federate, Some(host), model),
            (None, None) if !options.hosts.contains_key(federate) => {
                let hint = format!(
                    "{}\nname an artifact or a component after it, or write `hosts: {{ {federate}: NODE }}`",
                    suggest(federate, model.classifiers.keys())
                );
                diagnostics.error(&federate.at, format!("the deployment does not say where `{federate}` runs"), hint);
            }
            _ => {}
        }
    }
}

/// The RTI server and the federation manager, on hosts of their own where the network is ours.
pub fn add_rti(profile: &Profile, model: &mut Model) {
    for (role, host) in RTI.into_iter().zip(["RTI host", "Manager host"]) {
        let (role, host) = (Name::from(role.to_owned()), Name::from(host.to_owned()));
        if !model.classifiers.contains_key(&role) {
            let is_ours = model.classifiers.get(NETWORK).is_some_and(|network| network.id.is_none());
            if is_ours {
                add_host(&host, model);
            }
            add_component(&role, is_ours.then_some(&host), model);
        }
    }
    let server = Name::from(RTI[0].to_owned());
    for user in profile.federates.keys().map(Name::as_ref).chain([RTI[1]]) {
        model.classifiers.get_mut(user).into_iter().for_each(|component| component.uses.push(server.clone()));
    }
}

/// The host that each federate runs on.
pub fn hosts_of<'s>(
    profile: &Profile,
    schema: &'s Schema,
    diagnostics: &mut Diagnostics,
) -> Result<Vec<&'s Name>, Failed> {
    let host = |federate: &Name| {
        let host = schema.placements.get(federate).and_then(|placement| placement.hosts.first());
        host.ok_or_else(|| {
            diagnostics.error(
                &federate.at,
                format!("`{federate}` is deployed on no node"),
                "deploy it, or give it a node in `hosts`",
            )
        })
    };
    profile.federates.keys().map(host).collect::<Vec<_>>().into_iter().collect()
}
