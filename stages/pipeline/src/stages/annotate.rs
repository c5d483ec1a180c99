//! The `annotate` stage: the results of one point, in copies of the model's files. It hands the results on unchanged.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use perfcast_formats::Document;
use perfcast_metamodels::expr::{Bindings, Expr};
use perfcast_metamodels::parameters::Parameters;
use perfcast_metamodels::results::{Assignment, Point, assignment};
use perfcast_metamodels::{Diagnostics, Failed, Kind, Located, Location, Model, Named, enumerate, suggest};
use schemars::JsonSchema;
use serde::Deserialize;

use super::Setup;
use crate::stage::{Context, Stage};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// The value of each swept variable.
    point: Named<Located<Expr>>,
}

struct Annotate {
    at: Location,
    point: Named<Located<Expr>>,
    /// The files of modelling tools that the pipeline reads.
    documents: Vec<Document>,
    /// Where the copy of each goes, within the output folder.
    copies: IndexMap<PathBuf, PathBuf>,
}

pub fn build(setup: Setup) -> Result<Box<dyn Stage>, Failed> {
    let Options { point } = setup.options.read(&mut setup.workspace.diagnostics)?;
    let point =
        point.into_iter().map(|(name, value)| (name.at.of(name.trim_start_matches('$').to_owned()), value)).collect();
    let (at, documents) = (setup.name.at.clone(), setup.workspace.designs.clone());
    if documents.is_empty() {
        let hint = "`read` the file that the modelling tool saved";
        return Err(setup.workspace.diagnostics.error(
            &at,
            "no stage before `annotate` reads a UML model in XMI",
            hint,
        ));
    }
    let copies =
        documents.iter().flat_map(|document| places(document.paths(), Path::new(setup.name.as_str()))).collect();
    Ok(Box::new(Annotate { at, point, documents, copies }))
}

/// The copies lie as the files do, so that their references to each other hold.
fn places(paths: Vec<&Path>, folder: &Path) -> Vec<(PathBuf, PathBuf)> {
    let real = |path: &Path| {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        folder.canonicalize().unwrap_or_default().join(path.file_name().unwrap_or_default())
    };
    let real: Vec<PathBuf> = paths.iter().map(|path| real(path)).collect();
    let common = real[0]
        .ancestors()
        .skip(1)
        .find(|outer| real.iter().all(|path| path.starts_with(outer)))
        .unwrap_or(Path::new(""));
    let place = |real: &PathBuf| {
        folder.join(
            real.strip_prefix(common)
                .ok()
                .filter(|inner| inner.is_relative())
                .unwrap_or(Path::new(real.file_name().unwrap_or_default())),
        )
    };
    paths.into_iter().map(Path::to_owned).zip(real.iter().map(place)).collect()
}

impl Annotate {
    /// The position of the point that the options name.
    fn choose(&self, points: &[&Assignment], diagnostics: &mut Diagnostics) -> Result<usize, Failed> {
        let Some(first) = points.first() else {
            return Err(diagnostics.error(&self.at, "there are no results to write", "let the simulation finish"));
        };
        let swept: Vec<&String> =
            first.keys().filter(|name| points.iter().any(|point| point.get(*name) != first.get(*name))).collect();
        let mut left: Vec<usize> = (0..points.len()).collect();
        for (name, value) in &self.point {
            if !first.contains_key(name.as_str()) {
                return Err(diagnostics.error(
                    &name.at,
                    format!("the results have no variable `{name}`"),
                    suggest(name, first.keys()),
                ));
            }
            let wanted = assignment(&Parameters::default(), &Bindings::from([(name.to_string(), value.value.clone())]));
            let is_wanted = |position: &usize| match (points[*position].get(name.as_str()), wanted.get(name.as_str())) {
                (Some(own), Some(wanted)) => {
                    own == wanted
                        || own.as_number().zip(wanted.as_number()).is_some_and(|(a, b)| (a - b).abs() <= 1e-9 * a.abs())
                }
                _ => false,
            };
            left.retain(is_wanted);
            if left.is_empty() {
                let values: indexmap::IndexSet<String> =
                    points.iter().filter_map(|point| point.get(name.as_str())).map(ToString::to_string).collect();
                return Err(diagnostics.error(
                    &value.at,
                    format!("no point has `{name}` = {value}"),
                    format!("in base units, its values are {}", enumerate(values)),
                ));
            }
        }
        if left.iter().any(|position| points[*position] != points[left[0]]) {
            let example: Vec<String> = swept.iter().map(|name| format!("{name}: {}", points[left[0]][*name])).collect();
            let message = format!(
                "the sweep over {} has {} points: which one should be written into the model?",
                enumerate(&swept),
                left.len()
            );
            return Err(diagnostics.error(
                &self.at,
                message,
                format!("name it, as in `annotate: {{ point: {{ {} }} }}`", example.join(", ")),
            ));
        }
        Ok(left[0])
    }
}

impl Stage for Annotate {
    fn needs(&self) -> &[Kind] {
        &[Kind::Uml, Kind::Results]
    }

    fn gives(&self) -> Kind {
        Kind::Results
    }

    fn run(&self, inputs: &[&Model], context: &mut Context) -> Result<Model, Failed> {
        let (Some(model), Model::Results(results)) = (inputs[0].as_uml(), inputs[1]) else {
            unreachable!("the chain has been type-checked")
        };
        let Some(document) = self.documents.iter().find(|document| document.has_source(&model.name.at.file)) else {
            let hint = "name the `read` stage of the tool's file, or a `supply` after it, in `from`";
            return Err(context.diagnostics.error(
                &self.at,
                format!("the model `{}` was not read from XMI", model.name),
                hint,
            ));
        };
        let points: Vec<&Assignment> = results.points.iter().map(|point| &point.parameters).collect();
        let point: &Point = &results.points[self.choose(&points, context.diagnostics)?];
        let copies = document.annotate(&perfcast_transforms::findings(model, point), context.diagnostics)?;
        context.files.extend(copies.into_iter().map(|(path, bytes)| (self.copies[&path].clone(), bytes)));
        Ok(inputs[1].clone())
    }

    /// A sweep is asked about before it is simulated.
    fn foresee(&self, network: &Model, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
        let Model::Eqn(network) = network else { return Ok(()) };
        let points = network.points(diagnostics)?;
        let points: Vec<Assignment> = points.iter().map(|bindings| assignment(&network.parameters, bindings)).collect();
        self.choose(&points.iter().collect::<Vec<_>>(), diagnostics).map(drop)
    }

    fn files(&self) -> Option<Vec<&Path>> {
        Some(self.copies.values().map(PathBuf::as_path).collect())
    }
}
