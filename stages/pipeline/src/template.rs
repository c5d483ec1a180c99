//! The pipeline that `perfcast init` writes: the default one, with a blank for every value that the model lacks.

use std::collections::HashSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use perfcast_formats::{DocumentKind, write_new};
use perfcast_metamodels::{Failed, Located, Location, Model, enumerate};
use perfcast_transforms::supply::{Blank, blanks};

use crate::Workspace;
use crate::default::relative;
use crate::stages::{SUPPLY, onward_from};

const LONGEST_KEY: usize = 1000;

#[derive(Default)]
struct Template {
    text: String,
    blanks: usize,
}

/// A name as YAML has it, and on one line.
fn scalar(name: &str) -> String {
    let is_word = name.starts_with(char::is_alphabetic)
        && !name.ends_with(' ')
        && name.chars().all(|letter| letter.is_alphanumeric() || " _-./".contains(letter));
    let is_keyword = ["null", "true", "false"].contains(&name.to_lowercase().as_str());
    if is_word && !is_keyword { name.to_owned() } else { serde_json::Value::from(name).to_string() }
}

impl Template {
    fn line(&mut self, depth: usize, text: &str, comment: &str) {
        let comment = comment.replace(|letter: char| letter.is_control(), " ");
        let gap = if comment.is_empty() {
            ""
        } else if text.is_empty() {
            "# "
        } else {
            "  # "
        };
        writeln!(self.text, "{}{text}{gap}{comment}", "  ".repeat(depth)).expect("writing to a string cannot fail");
    }

    /// `field` is the key of the blank within each entry, if it is not the entry's own value.
    fn section(&mut self, depth: usize, key: &str, about: &str, entries: &[Blank], field: Option<&str>) {
        if !entries.is_empty() {
            self.line(depth, &format!("{key}:"), about);
        }
        let (mut within, mut written) = (None, HashSet::new());
        for entry in entries {
            if let Some(behavior) = entry.within.as_ref().filter(|behavior| Some(*behavior) != within) {
                self.line(depth + 1, "", &format!("in {behavior}"));
            }
            within = entry.within.as_ref();
            let rest = entry.rest.as_ref().map(|rest| format!("what is left goes to {rest}"));
            if !written.insert(&entry.name) {
                self.line(
                    depth + 1,
                    "",
                    &format!("another element is called {} too: rename one to give it a value", entry.name),
                );
                continue;
            }
            let key = scalar(&entry.name);
            // YAML wants a long key on a line of its own.
            if key.len() > LONGEST_KEY {
                self.line(depth + 1, &format!("? {key}"), "");
            }
            self.line(
                depth + 1,
                &format!("{}:", if key.len() > LONGEST_KEY { "" } else { &key }),
                &rest.unwrap_or_default(),
            );
            field.into_iter().for_each(|field| self.line(depth + 2, &format!("{field}:"), ""));
        }
        self.blanks += written.len();
    }

    fn supply(&mut self, model: &Model) {
        let mut body = Template::default();
        if let Model::Uml(model) = model {
            let blanks = blanks(model);
            let nodes =
                if blanks.nodes.is_empty() { String::new() } else { format!("{}, or ", enumerate(&blanks.nodes)) };
            body.section(
                3,
                "workloads",
                "a rate such as 5 Hz; for users, write `population` and `think` in its place",
                &blanks.workloads,
                Some("rate"),
            );
            body.section(
                3,
                "demands",
                "a mean such as 20 ms, a distribution such as uniform(1 ms, 3 ms), or 0",
                &blanks.demands,
                None,
            );
            body.section(3, "probabilities", "from 0 to 1", &blanks.probabilities, None);
            body.section(3, "repetitions", "the mean number of passes", &blanks.repetitions, None);
            body.section(
                3,
                "hosts",
                &format!("{nodes}the name of a new processor; without one, nothing queues"),
                &blanks.hosts,
                None,
            );
            if !blanks.hosts.is_empty() {
                body.line(3, "", "processors: { NAME: { servers: 4, speed: 1, policy: FIFO } }");
            }
        } else if let Model::Sysml(system) = model {
            let untimed = system
                .parts
                .iter()
                .filter(|(_, part)| part.service.is_none())
                .map(|(name, _)| Blank::of(name.to_string()));
            let about = "a time such as exp(2 s); `jobs` or `interarrival` says where work comes from";
            body.section(3, "parts", about, &untimed.collect::<Vec<_>>(), Some("service"));
        }
        if body.blanks > 0 {
            self.line(1, &format!("- {SUPPLY}:"), "");
            self.text += &body.text;
            self.blanks += body.blanks;
        }
    }
}

/// Writes the pipeline to a file that must not exist yet, and gives the number of its blanks.
pub fn init(inputs: &[PathBuf], file: &Path, workspace: &mut Workspace) -> Result<usize, Failed> {
    let document = workspace.open_all(&inputs.iter().cloned().map(Located::from).collect::<Vec<_>>())?;
    let nowhere = Location::default();
    let DocumentKind::Model(kind) = document.kind else {
        return Err(workspace.diagnostics.error(
            &nowhere,
            format!("`{}` is a pipeline already", document.source.name),
            "give a model",
        ));
    };
    let mut model = document.model(None, &mut workspace.diagnostics)?;
    let mut template = Template::default();
    template.line(0, "perfcast: pipeline/1", "");

    let unset: Vec<Blank> = model.unset_variables().into_keys().map(|name| Blank::of(name.value)).collect();
    template.section(0, "parameters", "the model's variables; a list makes a sweep", &unset, None);

    let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut cannot_write = |error: std::io::Error| {
        workspace.diagnostics.error(
            &nowhere,
            format!("cannot write `{}`: {error}", file.display()),
            "give another file with --out",
        )
    };
    std::fs::create_dir_all(folder).map_err(&mut cannot_write)?;
    let paths: Vec<String> = inputs.iter().map(|input| scalar(&relative(input, folder).to_string_lossy())).collect();
    let others = if paths.len() > 1 { format!(", with: [{}]", paths[1..].join(", ")) } else { String::new() };
    template.line(0, "stages:", "");
    template.line(1, &format!("- read: {{ file: {}{others} }}", paths[0]), "");
    template.supply(&model);
    onward_from(kind).for_each(|stage| template.line(1, &format!("- {}", stage.name), ""));
    if !document.paths().is_empty() && matches!(model, Model::Uml(_)) {
        template.line(1, "", "- annotate  # writes the results into a copy of the model");
    }
    write_new(file, &template.text).map_err(cannot_write)?;
    Ok(template.blanks)
}
