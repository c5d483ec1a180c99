use proptest::prelude::*;

use super::*;
use crate::quantity::Dimension;

fn time(text: &str) -> Result<Variate, Invalid> {
    let bindings =
        [("bare", "3"), ("short", "3 ms"), ("rate", "120/min"), ("twice", "2 * $short"), ("own", "$own + 1")];
    let bindings = bindings.map(|(name, value)| (name.to_owned(), value.parse().unwrap()));
    text.parse::<Expr>().unwrap().evaluate_as(Dimension::TIME, &bindings.into())
}

#[test]
fn means_follow_units_and_precedence() {
    for (text, mean) in [
        ("590 ms", 0.59),
        ("1 + 2 * 3 - 4 / 2 / 2", 6.0),
        ("2 ms + exp($short)", 0.005),
        ("$bare ms", 0.003),
        ("$short ms", 0.003),
        ("($short + 5) ms", 0.008),
        ("$twice", 0.006),
        ("exp(1 / $rate)", 0.5),
        ("exp(17,ms)", 0.017),
        ("exp(mean=(17, ms))", 0.017),
        ("normal(standDev=1, mean=100)", 100.0),
        ("1 KB / 8 Kb/s", 1.0),
        ("1 / min(2, 4)", 0.5),
        ("$bare > 2 and not false ? 7 mod 4 : 1 / 0", 3.0),
        ("bernoulli(25 %) ? 4 : 8", 7.0),
        ("0.4 + 0.0 * bare", 0.4),
        ("1.5e-3", 0.0015),
        // The half-normal distribution has mean sqrt(2 / pi).
        ("normal(0, 1)", std::f64::consts::FRAC_2_PI.sqrt()),
    ] {
        let found = time(text).unwrap().mean().unwrap();
        assert!((found / mean - 1.0).abs() < 1e-9, "{text} has mean {found}");
    }
}

#[test]
fn wrong_values_say_why() {
    for (text, why) in [
        ("5 KB", "has a data size where a time is needed"),
        ("5 ms + 2 Hz", "mixes a time with a rate"),
        ("$rate ms", "has a rate where a time is needed"),
        ("1 / ($bare - 3)", "can be zero"),
        ("uniform(3, 1)", "no distribution"),
        ("(1000 / $rate) ms", "a unit of another kind"),
        ("pareto(1, 1)", "no distribution"),
        ("gamma(2 s, 1)", "a plain number is needed"),
        ("$own", "defined by itself"),
        ("1e300 * 1e300", "too large"),
    ] {
        let Err(Invalid::Wrong { problem, .. }) = time(text) else { panic!("{text} was accepted") };
        assert!(problem.contains(why), "{text} {problem}");
    }
    assert_eq!(time("$nope"), Err(Invalid::Unbound("nope".into())));
}

#[test]
fn wrong_texts_say_why() {
    let deep = "(".repeat(100_000);
    for (text, why) in [
        ("1,5", "decimal comma"),
        ("exp(1,5)", "point in decimal numbers"),
        ("5 parsecs", "not a unit"),
        ("exo(5)", "did you mean `exp`"),
        ("exp(5", "not closed"),
        ("1 +", "ends too early"),
        ("1 000", "not expected"),
        ("1.2.3", "not a finite number"),
        (&deep, "limit"),
    ] {
        let error = text.parse::<Expr>().unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
    }
}

fn expressions() -> impl Strategy<Value = Expr> {
    use Operator::*;
    let leaf = prop_oneof![(-1e3..1e20f64).prop_map(Expr::Number), "[a-z]{1,3}".prop_map(Expr::Variable)];
    leaf.prop_recursive(4, 24, 3, |inner| {
        let operators =
            proptest::sample::select(&[Or, And, AtMost, Unequal, Add, Subtract, Multiply, Divide, Modulo, Min]);
        let units = proptest::sample::select(&["ms", "KB/s", "/min", "%"]);
        prop_oneof![
            (operators, inner.clone(), inner.clone()).prop_map(|(operator, a, b)| Expr::binary(operator, a, b)),
            (inner.clone(), units).prop_map(|(inner, unit)| inner.in_unit(unit.parse().unwrap())),
            inner.clone().prop_map(|inner| Expr::Draw(Family::Exp, vec![inner])),
            inner.clone().prop_map(|inner| Expr::Apply(Function::Not, Box::new(inner))),
            [inner.clone(), inner.clone(), inner].prop_map(|parts| Expr::Choice(Box::new(parts))),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), cases: 1000, ..Default::default() })]

    #[test]
    fn printing_and_parsing_are_inverse(expr in expressions()) {
        prop_assert_eq!(expr.to_string().parse(), Ok(expr));
    }

    #[test]
    fn whatever_parses_prints_to_the_same_meaning(text in "(exp|ms|min|not|[-+*/(){},=$?:%.eé 0-9]){0,12}") {
        if let Ok(expr) = text.parse::<Expr>() {
            let again: Expr = expr.to_string().parse().unwrap();
            prop_assert_eq!(again.evaluate(&Bindings::new()), expr.evaluate(&Bindings::new()));
        }
    }
}
