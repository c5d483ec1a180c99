//! The tag value language of the SPT profile: `['assm', 'dist', ['exponential', 15]]`, `('bursty', ('uniform', 1, 3), 5)`.
//!
//! The language is a subset of Perl. Lists are parsed here and their numbers as expressions; nothing is ever run.

use super::{Nfp, Pattern, PatternField, PatternKind, Source, Statistic};
use crate::expr::parse::{check_size, parse_unit};
use crate::expr::{Expr, Family, SyntaxError, tuple};

const TIME: &str = "write a time like `['assm', 'dist', ['exponential', 15]]` or `['assm', 'mean', [15, 'ms']]`, with a point in decimal numbers";
const ARRIVALS: &str = "write `['unbounded', ['exponential', 50]]`, `['bounded', 1, 3]` or `['bursty', ['exponential', 50], 4]`, with a point in decimal numbers";

/// A value, and what was made of a part of its text that could mean several things.
pub type Reading<T> = Result<(T, Option<String>), SyntaxError>;

/// The items of a list. Anything else is a list of one.
fn items(text: &str) -> Vec<&str> {
    let mut inside = text.trim().trim_end_matches(';');
    while let Some(inner) = tuple::unwrap(inside) {
        inside = inner;
    }
    let mut items = tuple::split(inside);
    // Perl allows a comma after the last item.
    if items.len() > 1 && items.last() == Some(&"") {
        items.pop();
    }
    items
}

fn unquoted(item: &str) -> &str {
    item.trim_matches(['\'', '"', '‘', '’', '“', '”']).trim()
}

fn word(item: &str) -> String {
    unquoted(item).to_lowercase()
}

/// A number, a variable or arithmetic, alone or in a list with its unit.
fn scalar(text: &str) -> Result<Expr, SyntaxError> {
    let expr: Expr = match items(text)[..] {
        [value] => unquoted(value).parse()?,
        [value, unit] if !is_digits(unit) => scalar(value)?.in_unit(parse_unit(unquoted(unit))?),
        _ => unquoted(text).replace('[', "(").replace(']', ")").parse()?,
    };
    match expr.has_draw() {
        // In Perl `exp(2)` is 7.39.
        true => Err(SyntaxError::new(format!("`{text}` stands where a plain number belongs"), TIME)),
        false => Ok(expr),
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Takes a unit off the end of a list.
fn with_unit(items: &[&str], read: impl FnOnce(&[&str]) -> Reading<Nfp>) -> Reading<Nfp> {
    let unit = items.last().filter(|_| items.len() > 1).and_then(|last| unquoted(last).parse().ok());
    let (mut value, remark) = read(&items[..items.len() - usize::from(unit.is_some())])?;
    value.expr = unit.into_iter().fold(value.expr, Expr::in_unit);
    Ok((value, remark))
}

/// A `PDFstring`, from its items.
fn distribution(items_of_pdf: &[&str]) -> Reading<Nfp> {
    with_unit(items_of_pdf, |parts| {
        let constant = |text| Ok((Nfp { statistic: Some(Statistic::Determ), ..scalar(text)?.into() }, None));
        let Some((first, rest)) = parts.split_first() else { return Err(SyntaxError::new("a list is empty", TIME)) };
        let name = word(first);
        match (Family::named(&name), rest) {
            (_, []) if items(first).len() > 1 => distribution(&items(first)),
            (None, []) => constant(first),
            (None, [value]) if matches!(name.as_str(), "constant" | "const" | "deterministic") => constant(value),
            // The grammar of UML-PSI gives the exponential distribution a second number, and no meaning for it.
            (Some(Family::Exp), [mean, second]) => {
                if is_digits(mean) && is_digits(second) && second.bytes().any(|digit| digit != b'0') {
                    let message = format!("`{mean},{second}` may be one number with a decimal comma");
                    return Err(SyntaxError::new(
                        message,
                        format!("give the mean alone: `{mean}.{second}` or `{mean}`"),
                    ));
                }
                scalar(second)?;
                let remark = format!("`{mean}` is read as the mean, and `{second}` is left out");
                Ok((Expr::Draw(Family::Exp, vec![scalar(mean)?]).into(), Some(remark)))
            }
            (Some(family), _) if rest.len() == family.parameters().len() => {
                Ok((Expr::Draw(family, rest.iter().map(|item| scalar(item)).collect::<Result<_, _>>()?).into(), None))
            }
            (Some(family), _) => {
                let message = format!("`{name}` takes {}, and no more or less", family.parameters().join(" and "));
                Err(SyntaxError::new(message, TIME))
            }
            (None, _) if tuple::is_word(&name) && name != "constant" => {
                let hint = "write constant, uniform, exponential, normal, gamma, lognormal, triangular or pareto";
                Err(SyntaxError::new(format!("`{name}` is not a distribution that perfcast has"), hint))
            }
            (None, _) => Err(SyntaxError::new(format!("`{}` is not one number", parts.join(",")), TIME)),
        }
    })
}

/// Reads a `PAperfValue`, or a distribution or a number that stands alone.
pub fn time(text: &str) -> Reading<Nfp> {
    check_size(text)?;
    let parts = items(text);
    let source = match word(parts[0]).as_str() {
        "assm" | "assumed" => Source::Est,
        "pred" | "predicted" => Source::Calc,
        "msr" | "msrd" | "measured" => Source::Meas,
        "req" | "required" => Source::Req,
        name if parts.len() > 1 && (name == "constant" || Family::named(name).is_some()) => {
            return distribution(&parts);
        }
        _ => return Ok((scalar(text).map(Nfp::from).or_else(|error| text.parse().or(Err(error)))?, None)),
    };
    let statistic = match parts.get(1).map(|kind| word(kind)).as_deref() {
        Some("dist") => None,
        Some("mean") => Some(Statistic::Mean),
        Some("max") => Some(Statistic::Max),
        _ => return Err(SyntaxError::new("after its source, a time must say `dist` or `mean`", TIME)),
    };
    let (value, remark) = match statistic {
        None => distribution(&parts[2..])?,
        _ => with_unit(&parts[2..], |parts| Ok((Nfp { statistic, ..scalar(&parts.join(","))?.into() }, None)))?,
    };
    Ok((Nfp { source: Some(source), ..value }, remark))
}

/// Reads an `RTarrivalPattern`.
pub fn arrivals(text: &str) -> Reading<Pattern> {
    use PatternField::*;
    check_size(text)?;
    let parts = items(text);
    let plain = |item| scalar(item).map(Nfp::from);
    let (kind, fields, remark) = match (word(parts[0]).as_str(), &parts[1..]) {
        ("unbounded", pdf @ [_, ..]) => {
            let (gaps, remark) = distribution(pdf)?;
            (PatternKind::Aperiodic, vec![(Distribution, gaps)], remark)
        }
        ("bounded", [min, max]) => {
            (PatternKind::Sporadic, vec![(MinInterarrival, plain(min)?), (MaxInterarrival, plain(max)?)], None)
        }
        ("bursty", [pdf, size]) => {
            let (gaps, remark) = distribution(&[pdf])?;
            (PatternKind::Burst, vec![(Distribution, gaps), (BurstSize, plain(size)?)], remark)
        }
        ("periodic", period @ [_, ..]) => (PatternKind::Periodic, vec![(Period, plain(&period.join(","))?)], None),
        _ => return Err(SyntaxError::new("it is no pattern of arrivals", ARRIVALS)),
    };
    Ok((Pattern { kind, fields }, remark))
}

/// Whether a `PArespTime` is a confidence interval, which only a simulation leaves there.
pub fn is_interval(text: &str) -> bool {
    matches!(items(text)[..], [low, high] if low.parse::<f64>().is_ok() && high.parse::<f64>().is_ok())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn times_mean_what_the_grammar_says() {
        for (text, meaning) in [
            ("['assm','dist',['exponential',15]]", "(expr=exp(15), source=est)"),
            ("[ assm , dist , [ uniform, 1, 3 ] ]", "(expr=uniform(1, 3), source=est)"),
            (r#"["MSRD","Dist",["Normal",2*$t,0.5,]]"#, "(expr=normal(2 * $t, 0.5), source=meas)"),
            ("['pred','dist',[2.5]]", "(expr=2.5, statQ=determ, source=calc)"),
            ("['assm','dist',['constant',(1+$n)/2]]", "(expr=(1 + $n) / 2, statQ=determ, source=est)"),
            ("('assm','mean',(1.5,'ms'))", "(expr=1.5 ms, statQ=mean, source=est)"),
            ("('assm','mean',$t,'ms')", "(expr=$t ms, statQ=mean, source=est)"),
            ("('assm','dist',('exponential',4),'ms')", "(expr=exp(4) ms, source=est)"),
            ("('assm','dist',(('exponential',4),'ms'))", "(expr=exp(4) ms, source=est)"),
            ("['exponential', 2]", "exp(2)"),
            ("1 - $p", "1 - $p"),
            ("-2**3**$n * 4", "-pow(2, pow(3, $n)) * 4"),
            ("5 ms", "5 ms"),
        ] {
            assert_eq!(
                time(text).map(|(value, remark)| (value.to_string(), remark)),
                Ok((meaning.into(), None)),
                "{text}"
            );
        }
        assert!(time("['assm','dist',['exponential',1.5,0]]").unwrap().1.unwrap().contains("left out"));
    }

    #[test]
    fn arrivals_become_the_patterns_of_marte() {
        for (text, meaning) in [
            ("['unbounded',['exponential',50]]", "aperiodic(distribution=exp(50))"),
            ("('unbounded','exponential',$a,'ms')", "aperiodic(distribution=exp($a) ms)"),
            ("['unbounded',[4]]", "aperiodic(distribution=(expr=4, statQ=determ))"),
            ("['bounded',1,3]", "sporadic(minInterarrival=1, maxInterarrival=3)"),
            ("['bursty',['uniform',1,3],5]", "burst(distribution=uniform(1, 3), burstSize=5)"),
        ] {
            assert_eq!(arrivals(text).unwrap().0.to_string(), meaning);
        }
    }

    #[test]
    fn a_decimal_comma_is_refused_with_its_cause() {
        for pdf in ["['exponential',0,5]", "['exponential', 1, 5]", "['constant',2,5]", "[2,5]", "['uniform',1,5,2]"] {
            let error = time(&format!("['assm','dist',{pdf}]")).unwrap_err();
            assert!(error.to_string().contains("decimal"), "{pdf}: {error}");
        }
        assert!(time("0,9").unwrap_err().hint.contains("decimal comma"));
        assert!(time("['assm','mean',0,9]").unwrap_err().hint.contains("decimal comma"));
    }

    proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

    #[test]
    fn quotes_brackets_spaces_and_letter_case_make_no_difference(low in 0.001..1e6f64, width in 0.0..1e3f64, quote in "['\"]?", gap in " {0,2}", round: bool, upper: bool) {
        let (open, close) = if round { ('(', ')') } else { ('[', ']') };
        let text = format!("{open}{quote}assm{quote},{gap}dist{gap},{open}{gap}{quote}uniform{quote},{low},{gap}{}{close}{gap}{close}", low + width);
        let read = time(&if upper { text.to_uppercase() } else { text }).unwrap().0.expr;
        prop_assert_eq!(read, Expr::Draw(Family::Uniform, vec![Expr::Number(low), Expr::Number(low + width)]));
    }

    /// A saved model holds the printed form, so that must mean the same.
    #[test]
    fn whatever_is_read_prints_to_the_same_value(head in "(\\[assm,dist,|\\[assm,mean,|\\[bursty,|\\[unbounded,|\\[bounded,)?", body in "(\\[exponential,|\\[uniform,|\\[|\\]|,|,|'ms'|\\$n|[-*é(=]|1|2.5){0,7}\\]{0,2}") {
        let text = head + &body;
        if let Ok((value, _)) = time(&text) {
            prop_assert_eq!(value.to_string().parse::<Nfp>().map(|again| again.to_string()), Ok(value.to_string()));
        }
        if let Ok((pattern, _)) = arrivals(&text) {
            prop_assert_eq!(pattern.to_string().parse::<Pattern>().map(|again| again.to_string()), Ok(pattern.to_string()));
        }
    }
    }

    #[test]
    fn perl_is_not_run() {
        for text in ["system('ls')", "['assm','dist',[`ls`;1]]", "['assm','dist',['constant',exp(2)]]", "do { 1 }"] {
            assert!(time(text).is_err(), "{text}");
        }
    }
}
