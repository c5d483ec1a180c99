//! The `inspect` command.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use perfcast_formats::{DocumentKind, to_json, to_yaml};
use perfcast_metamodels::{Diagnostics, Failed, Location, Model, enumerate, suggest};
use perfcast_pipeline::{Pipeline, Request, Workspace};
use perfcast_report::diagram::{self, Drawing, Selection, to_dot, to_svg};
use perfcast_report::summary;

const MOST_DIAGRAMS: usize = 100;

#[derive(Args)]
pub struct Inspect {
    /// A model, a pipeline, or any file that a run has saved
    file: PathBuf,
    #[arg(long, value_enum, default_value_t = Format::Summary)]
    format: Format,
    /// With svg or dot, draw only the diagrams of this kind
    #[arg(long, value_enum)]
    view: Option<View>,
    /// With svg or dot, draw only the diagram with this title, such as an activity's name
    #[arg(long, value_name = "TITLE")]
    only: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Summary,
    Yaml,
    Json,
    Svg,
    Dot,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum View {
    System,
    Deployment,
    Activities,
    Network,
}

pub fn inspect(arguments: &Inspect, workspace: &mut Workspace) -> Result<String, Failed> {
    let (Inspect { file, format, view, only }, nowhere) = (arguments, &Location::default());
    if !matches!(format, Format::Svg | Format::Dot) && (view.is_some() || only.is_some()) {
        let message = "--view and --only choose among diagrams";
        return Err(workspace.diagnostics.error(nowhere, message, "add --format svg or --format dot"));
    }
    let document = workspace.open(file, nowhere)?;
    if document.kind == DocumentKind::Pipeline {
        let request = Request::default();
        let pipeline = Pipeline::open(&[file.to_owned()], &request, workspace)?;
        let stages =
            pipeline.stages().zip(1..).map(|((name, kind), number)| format!("{number:02} {name} gives {kind}\n"));
        return match format {
            Format::Summary => Ok(format!("Pipeline\n\n{}", stages.collect::<String>())),
            Format::Yaml => Ok(to_yaml(document.kind, &document.body)),
            Format::Json => Ok(to_json(document.kind, &document.body)),
            Format::Svg | Format::Dot => {
                let hint = "inspect its model, or a stage's file that a run has saved; `report.html` draws every stage";
                Err(workspace.diagnostics.error(nowhere, "a pipeline has no diagram", hint))
            }
        };
    }
    let mut model = document.model(None, &mut workspace.diagnostics)?;
    model.declare_parameters();
    Ok(match format {
        Format::Summary => summary(&model),
        Format::Yaml => to_yaml(document.kind, &model),
        Format::Json => to_json(document.kind, &model),
        Format::Svg => to_svg(&draw(&model, arguments, &mut workspace.diagnostics)?),
        Format::Dot => to_dot(&draw(&model, arguments, &mut workspace.diagnostics)?),
    })
}

fn draw(model: &Model, Inspect { view, only, .. }: &Inspect, diagnostics: &mut Diagnostics) -> Result<Drawing, Failed> {
    let (nowhere, wanted) = (&Location::default(), view.map(diagram::View::from));
    let drawing = Drawing::of(model, None, Selection { view: wanted, title: only.as_deref(), most: MOST_DIAGRAMS });
    if drawing.left_out > 0 {
        let message =
            format!("only the first {MOST_DIAGRAMS} of {} diagrams are drawn", MOST_DIAGRAMS + drawing.left_out);
        diagnostics.warn(nowhere, message, "choose with --view or --only");
    }
    if !drawing.is_empty() {
        return Ok(drawing);
    }
    let contents = diagram::contents(model);
    let titles: Vec<_> =
        contents.iter().filter(|(own, _)| wanted.is_none_or(|view| view == *own)).map(|own| &own.1).collect();
    let views = View::value_variants().iter().filter(|view| contents.iter().any(|(own, _)| *own == (**view).into()));
    let views = enumerate(views.filter_map(ValueEnum::to_possible_value).map(|view| view.get_name().to_owned()));
    let (message, hint) = match only {
        _ if contents.is_empty() => (
            format!("this {} model has nothing to draw", model.kind()),
            "--format summary shows what it holds".to_owned(),
        ),
        Some(title) if !titles.is_empty() => (format!("no diagram is called `{title}`"), suggest(title, titles)),
        _ => (
            "the model has no such view".to_owned(),
            format!("it has {views}; a run saves the model of each later stage"),
        ),
    };
    Err(diagnostics.error(nowhere, message, hint))
}

impl From<View> for diagram::View {
    fn from(view: View) -> diagram::View {
        match view {
            View::System => diagram::View::System,
            View::Deployment => diagram::View::Deployment,
            View::Activities => diagram::View::Activities,
            View::Network => diagram::View::Network,
        }
    }
}
