//! Finds where the values that pass end, by doubling and then halving the gap.

use perfcast_metamodels::results::{Advice, Goal, Trial, Verdict};

/// It gives up at this power of two times the model's own value, or that far below it.
const MOST_DOUBLINGS: usize = 10;
/// The gap at which it stops, as a share of the value. The fewest servers are found exactly.
const RESOLUTION: f64 = 0.02;

/// Fills in the trials and the value. None if `judge` has given up.
pub fn search(mut advice: Advice, is_whole: bool, mut judge: impl FnMut(f64) -> Option<Verdict>) -> Option<Advice> {
    let rounded = |value: f64| if is_whole { value.floor() } else { format!("{value:.2e}").parse().unwrap_or(value) };
    let (bolder, resolution) =
        if advice.goal == Goal::Smallest { (0.5, if is_whole { 0.0 } else { RESOLUTION }) } else { (2.0, RESOLUTION) };
    let (mut value, mut failing) = (if is_whole { advice.current.max(1.0) } else { advice.current }, None);
    loop {
        let verdict = judge(value)?;
        advice.trials.push(Trial::new(value, verdict));
        *(if verdict == Verdict::Passed { &mut advice.value } else { &mut failing }) = Some(value);
        value = match (advice.value, failing) {
            (Some(passing), Some(failing)) if (passing - failing).abs() <= resolution * passing => break,
            (Some(passing), Some(failing)) => rounded((passing + failing) / 2.0),
            _ if advice.trials.len() > MOST_DOUBLINGS => break,
            (Some(_), None) => rounded(value * bolder),
            (None, _) => rounded(value / bolder),
        };
        if value == 0.0 || advice.trials.iter().any(|trial| trial.value == value) {
            break;
        }
    }
    advice.trials.sort_by(|a, b| a.value.total_cmp(&b.value));
    Some(advice)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_every_threshold_from_every_start() {
        let verdict = |passes| Some(if passes { Verdict::Passed } else { Verdict::Failed });
        for (start, limit) in (1..40).flat_map(|start| (1..70).map(move |limit| (f64::from(start), f64::from(limit)))) {
            let advice = |goal| Advice::new(Default::default(), goal, String::new(), start);
            let fewest = search(advice(Goal::Smallest), true, |value| verdict(value >= limit)).unwrap();
            assert_eq!(fewest.value, Some(limit));
            let highest = search(advice(Goal::Highest), false, |value| verdict(value <= limit)).unwrap().value.unwrap();
            assert!(highest <= limit && highest * 1.02 >= limit, "{highest} for {limit}");
        }
    }
}
