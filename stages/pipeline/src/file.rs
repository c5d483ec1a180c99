//! A pipeline as it is written.

use perfcast_formats::yaml::{Node, Value};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::{Diagnostics, Failed, Name};
use serde::Deserialize;

#[derive(Default)]
pub struct Declaration {
    /// From `parameters` and `sweep`.
    pub settings: Parameters,
    pub stages: Vec<Entry>,
}

/// One item of `stages`.
pub struct Entry {
    pub name: Name,
    pub id: Option<Name>,
    /// The stages whose models it takes, where those are not the latest of their kind.
    pub from: Vec<Name>,
    pub options: Node,
}

/// The keys beside `stages`, whose items each stage reads for itself.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Head {
    parameters: Parameters,
    sweep: Parameters,
    #[serde(rename = "stages")]
    _stages: (),
}

impl Declaration {
    /// Gives what can be read, and reports the rest.
    pub fn read(mut body: Node, diagnostics: &mut Diagnostics) -> Result<Declaration, Failed> {
        let stages = body.take("stages");
        let Head { parameters: mut settings, sweep, .. } = body.read(diagnostics).unwrap_or_default();
        sweep.0.into_iter().for_each(|(name, values)| settings.set(&name, values));
        for name in settings.0.iter().filter(|(_, values)| values.0.is_empty()).map(|(name, _)| name) {
            diagnostics.error(
                &name.at,
                format!("`{name}` is given no value"),
                "write a value or a list of values, or remove it",
            );
        }
        match stages {
            Some(Node { value: Value::List(items), .. }) if !items.is_empty() => {
                let entries: Vec<_> = items.into_iter().map(|item| Entry::read(item, diagnostics)).collect();
                Ok(Declaration { settings, stages: entries.into_iter().collect::<Result<_, _>>()? })
            }
            other => {
                let hint = "write `stages:`, and under it `- read: { file: model.uml }` and the stages after it";
                Err(diagnostics.error(
                    &other.map_or(body.at, |node| node.at),
                    "the pipeline has no list of stages",
                    hint,
                ))
            }
        }
    }
}

impl Entry {
    pub fn new(name: Name, options: Node) -> Entry {
        Entry { name, id: None, from: Vec::new(), options }
    }

    fn read(item: Node, diagnostics: &mut Diagnostics) -> Result<Entry, Failed> {
        let mut entry = match item.value {
            Value::Scalar(name) => Entry::new(item.at.of(name), Node { at: item.at, value: Value::Null }),
            Value::Map(mut entries) if entries.len() == 1 => {
                let (name, options) = entries.remove(0);
                Entry::new(name, options)
            }
            _ => {
                let hint = "write `- simulate`, or `- simulate: { seed: 7 }`; options on lines of their own are indented under the name";
                return Err(diagnostics.error(&item.at, "this is not one stage", hint));
            }
        };
        entry.id = entry.options.take("id").map(|id| id.read(diagnostics)).transpose()?;
        entry.from = match entry.options.take("from") {
            Some(list @ Node { value: Value::List(_), .. }) => list.read(diagnostics)?,
            Some(one) => vec![one.read(diagnostics)?],
            None => Vec::new(),
        };
        // The id goes into a file's name.
        let is_plain = |id: &&Name| {
            (1..=100).contains(&id.len()) && id.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
        };
        match entry.id.as_ref().filter(|id| !is_plain(id)) {
            Some(id) => Err(diagnostics.error(
                &id.at,
                format!("`{id}` cannot be an id"),
                "use up to 100 letters, digits, `_` and `-`",
            )),
            None => Ok(entry),
        }
    }

    /// What other stages, `--until` and its file call it.
    pub fn label(&self) -> &Name {
        self.id.as_ref().unwrap_or(&self.name)
    }
}
