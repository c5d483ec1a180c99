//! Gives the nodes that have some stereotype a further demand, a delay or a chance of failure.

use perfcast_metamodels::collections::IndexSet;
use perfcast_metamodels::eqn::{Action, END, Extras, Network, Next, Node};
use perfcast_metamodels::expr::{Expr, SyntaxError};
use perfcast_metamodels::trace::Rule;
use perfcast_metamodels::{Diagnostics, Failed, Located, Name, Named, UniqueNames, suggest};
use schemars::JsonSchema;
use serde::Deserialize;

/// What comes before a node's own action, in this order. A variable that has the name of a tag stands for that tag.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Attachment {
    /// Further work at each node with this stereotype.
    pub demand: Option<Located<Expr>>,
    /// The station for the demand. By default it is the node's own.
    pub on: Option<Name>,
    /// A further wait there.
    pub delay: Option<Located<Expr>>,
    /// The chance of a failure, whose type is the stereotype's name.
    pub failure: Option<Located<Expr>>,
}

impl Attachment {
    pub fn values(&self) -> impl Iterator<Item = &Located<Expr>> {
        [&self.demand, &self.delay, &self.failure].into_iter().flatten()
    }

    fn actions(
        &self,
        stereotype: &Name,
        tags: &Named<String>,
        (name, node): (&Name, &Node<Expr>),
        diagnostics: &mut Diagnostics,
    ) -> Vec<(&'static str, Action<Expr>)> {
        let [demand, delay, failure] = [&self.demand, &self.delay, &self.failure]
            .map(|expr| expr.as_ref().map(|expr| with_tags(expr, tags, name, diagnostics)));
        let own = if let Action::Serve { station, .. } = &node.action { Some(station) } else { None };
        let station = self.on.as_ref().or(own).cloned();
        if let (Some(demand), None) = (&demand, &station) {
            let message = format!("`{stereotype}` has a demand and no station for it, and `{name}` is served at none");
            diagnostics.error(&demand.at, message, "name one with `on`");
        }
        let serve = demand.zip(station).map(|(demand, station)| ("demand", Action::Serve { station, demand }));
        let fail = failure.map(|chance| ("failure", Action::Fail(Named::from_iter([(stereotype.clone(), chance)]))));
        serve.into_iter().chain(delay.map(|time| ("delay", Action::Delay(time)))).chain(fail).collect()
    }
}

fn with_tags(expr: &Located<Expr>, tags: &Named<String>, node: &Name, diagnostics: &mut Diagnostics) -> Located<Expr> {
    let (mut filled, mut used) = (expr.clone(), IndexSet::default());
    for (tag, text) in expr.variables().into_iter().filter_map(|variable| tags.get_key_value(variable)) {
        match text.parse::<Expr>() {
            // A tag that names itself means a variable of the pipeline, which is left as it is.
            Ok(value) if value.variables().iter().any(|variable| tags.contains_key(*variable)) => {}
            Ok(value) if used.insert(tag) => {
                filled.value.substitute(&mut |variable| (variable == tag.as_str()).then(|| value.clone()))
            }
            Ok(_) => {}
            Err(SyntaxError { message, hint }) => {
                _ = diagnostics.error(&tag.at, format!("in the tag `{tag}` of `{node}`, {message}"), hint)
            }
        }
    }
    filled
}

pub fn attach(
    network: &Network,
    attachments: &Named<Attachment>,
    diagnostics: &mut Diagnostics,
) -> Result<Network, Failed> {
    let known: IndexSet<&Name> =
        network.nodes.values().flat_map(|node| &node.extras).flat_map(|extras| extras.stereotypes.keys()).collect();
    for (name, attachment) in attachments {
        if !known.contains(name) {
            diagnostics.error(&name.at, format!("no node has the stereotype `{name}`"), suggest(name, &known));
        } else if attachment.values().next().is_none() {
            diagnostics.error(
                &name.at,
                format!("nothing is attached to `{name}`"),
                "give it a `demand`, a `delay` or a `failure`",
            );
        }
    }
    let (mut attached, mut names) = (Network { nodes: Named::default(), ..network.clone() }, UniqueNames::default());
    network.nodes.keys().map(|name| name.as_str()).chain([END]).for_each(|name| _ = names.claim(name));
    for (name, node) in &network.nodes {
        let mut before = Vec::new();
        for (stereotype, tags) in node.extras.iter().flat_map(|extras| &extras.stereotypes) {
            let Some((stereotype, attachment)) = attachments.get_key_value(stereotype) else { continue };
            for (what, action) in attachment.actions(stereotype, tags, (name, node), diagnostics) {
                let own = stereotype.at.of(names.claim(&format!("{stereotype} {what} of {name}")));
                attached.trace.record(stereotype, Rule::StereotypeToNode, own.as_str());
                before.push((own, Node::new(action, Next::end())));
            }
        }
        match node.action {
            _ if before.is_empty() => _ = attached.nodes.insert(name.clone(), node.clone()),
            Action::Fork(_) | Action::Join(_) => {
                diagnostics.error(
                    &name.at,
                    format!("nothing can be attached to `{name}`, which forks or joins"),
                    "put the stereotype on a node before or after it",
                );
            }
            _ => attached.nodes.extend(wrap(name, node, before, &mut names)),
        }
    }
    diagnostics.unless_failed(attached)
}

/// The node becomes a call of the new nodes and then of its own action, so that its time includes theirs.
fn wrap(
    name: &Name,
    node: &Node<Expr>,
    mut chain: Vec<(Name, Node<Expr>)>,
    names: &mut UniqueNames,
) -> Vec<(Name, Node<Expr>)> {
    let mut inner = node.extras.as_deref().cloned().unwrap_or_default();
    let outer = Extras {
        on: inner.on.take(),
        retries: inner.retries.take(),
        retry_on: std::mem::take(&mut inner.retry_on),
        recover: std::mem::take(&mut inner.recover),
        when: std::mem::take(&mut inner.when),
        ..Extras::default()
    };
    chain.push((
        name.at.of(names.claim(name)),
        Node { extras: Some(Box::new(inner)), ..Node::new(node.action.clone(), Next::end()) },
    ));
    for position in 1..chain.len() {
        chain[position - 1].1.next = Next::One(chain[position].0.clone());
    }
    let extras = (outer != Extras::default()).then(|| Box::new(outer));
    chain.insert(0, (name.clone(), Node { action: Action::Call(chain[0].0.clone()), extras, ..node.clone() }));
    chain
}
