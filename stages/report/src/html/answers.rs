//! Requirements and advice.

use perfcast_metamodels::results::{Advice, Goal, Verdict};

use super::page::Holds::{Number, Words};
use super::page::{Block, Cell, MOST_ROWS, Section, amount, table};
use super::study::{Case, Study};

const MOST_TRIALS: usize = 16;

/// The worst come first.
pub fn requirements(case: Case) -> Option<Section> {
    let mut checks: Vec<_> = case.point.requirements.iter().collect();
    checks.sort_by_key(|check| std::cmp::Reverse(check.verdict));
    let lines = checks.into_iter().map(|check| {
        let found = Some(case.cell_of(Some(&check.found))).filter(|cell| !cell.is_empty()).unwrap_or("no value".into());
        vec![
            check.requirement.as_str().into(),
            check.verdict.into(),
            found,
            amount(check.limit, check.found.unit).into(),
        ]
    });
    let columns = [("Requirement", Words), ("Verdict", Words), ("Predicted", Number), ("Limit", Number)];
    Section::of("Requirements", table(columns, lines, MOST_ROWS))
}

pub fn advice(study: &Study) -> Option<Section> {
    let lines = study.results.advice.iter().map(|advice| {
        let tried = |verdict| {
            let trials = advice.trials.iter().filter(|trial| trial.verdict == verdict);
            let mut values: Vec<_> = trials.map(|trial| trial.value.to_string()).take(MOST_TRIALS + 1).collect();
            values.get_mut(MOST_TRIALS).into_iter().for_each(|last| *last = "…".to_owned());
            Cell::from(values.join(", "))
        };
        let found = advice.value.map_or("none passes".to_owned(), |value| value.to_string());
        let cells = [study.label(&advice.parameters).into(), Cell::name(&advice.knob, goal(advice))];
        let cells = cells.into_iter().chain([advice.current.to_string().into(), found.into()]);
        cells.chain([Verdict::Passed, Verdict::Undecided, Verdict::Failed].map(tried)).collect()
    });
    let columns = [("At", Words), ("Knob", Words), ("In the model", Number), ("Advised", Number)];
    let tried = ["Passed with", "Undecided with", "Failed with"].map(|title| (title, Words));
    let note = "Each row changes one knob and leaves the others as the model has them. A value passes if all requirements are met.";
    let blocks = table(columns.into_iter().chain(tried), lines, MOST_ROWS);
    Section::of("Advice", blocks.into_iter().chain([Block::Note(note.to_owned())]))
}

fn goal(advice: &Advice) -> &'static str {
    if advice.goal == Goal::Smallest { "smallest" } else { "highest" }
}

pub fn sentence(study: &Study, advice: &Advice) -> String {
    let Advice { knob, current, .. } = advice;
    let label = study.label(&advice.parameters);
    let at = if label.is_empty() { label } else { format!(" at {label}") };
    match advice.value {
        Some(value) => {
            format!("The {} `{knob}` that was found to pass{at} is {value}. The model has {current}.", goal(advice))
        }
        None => format!("No value of `{knob}` that was tried passes{at}."),
    }
}
