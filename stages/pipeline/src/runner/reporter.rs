//! Gathers a drawing of each stage's model as the run goes, and writes the reports.

use std::ops::Range;
use std::path::Path;

use perfcast_metamodels::results::Results;
use perfcast_metamodels::{Failed, Kind, Model, Severity};
use perfcast_report::diagram::Drawing;
use perfcast_report::html::{DIAGRAMS, Report, StageModel};

use super::{Pipeline, Workspace, recipe};
use crate::output::{Output, REPORT};

pub struct Reporter<'a> {
    pipeline: &'a Pipeline<'a>,
    output: &'a Output<'a>,
    /// The diagnostics that are about the output folder, and so no assumptions.
    of_folder: Range<usize>,
    stages: Vec<StageModel>,
    /// The position of the latest stage that gave results.
    latest: Option<usize>,
    /// The exact solution of the network that those are of.
    exact: Option<Results>,
}

impl<'a> Reporter<'a> {
    /// None if the pipeline gives no results, so that nothing is drawn in vain.
    pub fn new(pipeline: &'a Pipeline, output: &'a Output, of_folder: Range<usize>) -> Option<Reporter<'a>> {
        let has_results = pipeline.stages().any(|(_, kind)| kind == Kind::Results);
        has_results.then_some(Reporter { pipeline, output, of_folder, stages: Vec::new(), latest: None, exact: None })
    }

    /// Takes each stage's model, once it is saved.
    pub fn note(
        &mut self,
        position: usize,
        model: &Model,
        earlier: &[Option<Model>],
        workspace: &mut Workspace,
    ) -> Result<(), Failed> {
        let link = &self.pipeline.links[position];
        let Model::Results(results) = model else {
            let source = link.inputs.first().map(|input| input + 1);
            let earlier = self.stages.iter().find(|stage| Some(stage.number) == source);
            let drawing = Drawing::of(model, earlier.map(|stage| &stage.drawing), DIAGRAMS);
            let label = link.label.to_string();
            self.stages.push(StageModel { number: position + 1, label, kind: model.kind(), source, drawing });
            return Ok(());
        };
        match link.inputs.first().and_then(|input| earlier[*input].as_ref()) {
            Some(Model::Results(_)) => {}
            Some(Model::Eqn(network))
                if self.pipeline.request.interpreters.is_empty()
                    && results.points.iter().any(|point| point.method.is_none()) =>
            {
                self.exact = Some(perfcast_solver::exact(network))
            }
            _ => self.exact = None,
        }
        if self.latest.replace(position).is_none() {
            self.output.remove_reports(&self.pipeline.links);
        }
        match link.stage.report().and_then(|request| Some((request.file.as_ref()?, request.title.as_deref()))) {
            Some((file, title)) => self.write(file, title, results, workspace),
            None => Ok(()),
        }
    }

    /// Writes the report of the latest results.
    pub fn finish(self, models: &[Option<Model>], workspace: &mut Workspace) -> Result<(), Failed> {
        let Some(Model::Results(results)) = self.latest.and_then(|latest| models.get(latest)?.as_ref()) else {
            return Ok(());
        };
        // The title of a file of its own may be that of other results.
        let links = self.pipeline.links.iter().enumerate().rev();
        let mut requests = links.filter_map(|(position, link)| Some((position, link.stage.report()?)));
        let own = requests.find(|(position, request)| request.file.is_none() || Some(*position) == self.latest);
        self.write(Path::new(REPORT), own.and_then(|(_, request)| request.title.as_deref()), results, workspace)
    }

    /// The number of the stage whose model the latest results are of, past the stages that only hand results on.
    fn source(&self) -> Option<usize> {
        let links = &self.pipeline.links;
        let earlier = |position: &usize| {
            links[*position].inputs.iter().copied().find(|input| links[*input].stage.gives() == Kind::Results)
        };
        let first = std::iter::successors(self.latest, earlier).last()?;
        links[first].inputs.first().map(|input| input + 1)
    }

    fn write(
        &self,
        file: &Path,
        title: Option<&str>,
        results: &Results,
        workspace: &mut Workspace,
    ) -> Result<(), Failed> {
        let input = &self.pipeline.inputs[0];
        let name = input.file_stem().unwrap_or(input.as_os_str()).to_string_lossy();
        let warnings: Vec<_> = (workspace.diagnostics.iter().enumerate())
            .filter(|(position, own)| own.severity == Severity::Warning && !self.of_folder.contains(position))
            .map(|(_, own)| own)
            .collect();
        let report = Report {
            title: title.unwrap_or(&name),
            results,
            exact: self.exact.as_ref(),
            stages: &self.stages,
            source: self.source(),
            warnings: &warnings,
            recipe: &recipe::of(self.pipeline, workspace),
        };
        self.output.save_files(&[(file.to_owned(), report.to_html().into_bytes())], &mut workspace.diagnostics)
    }
}
