use super::build::*;

/// Each expression is the time that the users of one scenario wait.
fn waits(cases: &[(&str, f64)], inputs: &str) {
    let scenario = |(number, _): (usize, _)| {
        closed(&format!("u{number}"), 1, "1", &[enter("f", &format!("case.VALUE = {number} | {inputs}"))])
    };
    let guards: Vec<(String, [Step; 1])> =
        cases.iter().enumerate().map(|(number, (text, _))| (format!("case.VALUE == {number}"), [wait(text)])).collect();
    let transitions: Vec<(&str, &[Step])> = guards.iter().map(|(guard, body)| (guard.as_str(), &body[..])).collect();
    let set = Set {
        usage: cases.iter().enumerate().map(scenario).collect(),
        ..Set::of(&seff("f", &[branch(&transitions)]), "", "")
    };
    let outcome = set.run();
    cases.iter().enumerate().for_each(|(number, (_, exact))| _ = outcome.responds(&format!("u{number}"), *exact));
}

#[test]
fn operators_and_functions_give_the_same_whether_their_operands_are_known_early_or_late() {
    let cases = [
        ("n.VALUE / 2", 3.0),
        ("n.VALUE / 2.0", 3.5),
        ("10 + -n.VALUE / 2", 7.0),
        ("10 + -n.VALUE % 4", 7.0),
        ("x.VALUE % 2", 0.5),
        ("-2 ^ 2 + n.VALUE", 11.0),
        ("n.VALUE ^ 2 / 2", 24.5),
        ("n.VALUE - 2 - 1", 4.0),
        ("49 / (n.VALUE * 7)", 1.0),
        ("no.VALUE AND no.VALUE OR true ? 1 : 2", 2.0),
        ("NOT no.VALUE == true ? 1 : 2", 1.0),
        ("true XOR no.VALUE ? 1 : 2", 1.0),
        ("n.VALUE <> 7.0 ? 1 : (x.VALUE <= 2.5 ? 2 : 3)", 2.0),
        ("text.VALUE == \"b\" ? 1 : 2", 1.0),
        ("text.VALUE < 'c' AND text.VALUE > 'a' ? 1 : 2", 1.0),
        ("5 + Trunc(-x.VALUE)", 2.0),
        ("5 + Round(-x.VALUE) + Round(x.VALUE)", 6.0),
        ("Ceil(x.VALUE) / 2", 1.0),
        ("Sqrt(n.VALUE + 9) * 2", 8.0),
        ("Log(2, n.VALUE + 1)", 3.0),
        ("Min(n.VALUE, 9) + Max(x.VALUE, 1.)", 9.5),
        ("MinDeviation(n.VALUE, 1.0, 0.5) + 10 * MaxDeviation(n.VALUE, 4.5, 0.1)", 123.0),
        ("2e-1 /* a comment */ + // another\n x.VALUE", 2.7),
    ];
    // An operation has only so many flows in which its inputs are fixed.
    for group in cases.chunks(4) {
        waits(group, "n.VALUE = 7 | x.VALUE = 2.5 | no.VALUE = false | text.VALUE = 'b'");
    }
    waits(
        &cases,
        "n.VALUE = UniInt(7, 7) | x.VALUE = UniInt(5, 5) / 2.0 | no.VALUE = UniInt(1, 1) > 2 | text.VALUE = UniInt(1, 1) > 2 ? 'z' : 'b'",
    );
}

#[test]
fn distributions_have_palladios_parameters() {
    let cases = [
        ("Exp(4)", 0.25),
        ("Exp(n.VALUE)", 0.5),
        ("Norm(0, 1)", 1.0 / std::f64::consts::TAU.sqrt()),
        ("Lognorm(0.5, 0.5)", 0.625f64.exp()),
        ("Lognorm(n.VALUE, 0.5)", 2.125f64.exp()),
        ("LognormMoments(3, 1)", 3.0),
        ("Gamma(n.VALUE, 3)", 6.0),
        ("Gamma(UniInt(1, 3), 3)", 6.0),
        ("(GammaMoments(3, 0.5) - 3) ^ 2", 2.25),
        ("Pois(2.5)", 2.5),
        ("UniInt(1, n.VALUE)", 1.5),
        ("UniDouble(1, 4)", 2.5),
        ("IntPMF[(3;0.25)(1;0.75)] / 2", 0.25),
        ("DoublePDF[(1;0.25)(2;0.5)(3;0.25)]", 1.5),
        ("DoublePDF[(4;0)(6;1)]", 5.0),
        ("DoublePMF[(1.0;0.1)(3;0.7)]", 2.6),
        ("EnumPMF(ordered)[(\"a\";0.3)(\"b\";0.7)] == \"a\" ? 10 : 0", 3.0),
        ("BoolPMF[(true;0.2)(false;0.8)] ? 10 : 0", 2.0),
        ("6 / UniInt(1, 3)", 11.0 / 3.0),
        ("MaxDeviation(IntPMF[(10;0.5)(100;0.5)], 5.0, 0.1) ^ 2", (15.0 * 15.0 + 110.0 * 110.0) / 2.0),
    ];
    cases.chunks(1).for_each(|case| waits(case, "n.VALUE = UniInt(2, 2)"));
}

#[test]
fn an_expression_of_hundreds_of_parts_is_saved_in_a_form_that_reads_back() {
    let sum = vec!["(order.VALUE * 2 - 1)"; 300].join(" + ");
    let table: String = (1..=2000).map(|value| format!("({value};0.0005)")).collect();
    let set =
        Set::of(&seff("f", &[wait(&sum), wait(&format!("IntPMF[{table}] / 10000"))]), "", "order.VALUE = UniInt(2, 2)");
    let scratch = crate::support::Scratch::new();
    crate::support::answer(&[
        "run",
        &scratch.write("model", set.text()),
        "--until",
        "assemble",
        "--out",
        &scratch.path("out"),
    ]);
    crate::support::predict(&scratch.read("out/02-assemble.yaml"), "").responds("user", 900.0);
}

#[test]
fn a_wrong_expression_is_an_error_at_its_place() {
    for (text, words) in [
        ("", "an expression is missing"),
        ("1,5", "a point, not a comma"),
        ("size", "write `size.VALUE`"),
        ("size.VALUE", "did you mean `sise.VALUE`"),
        ("1 < 2 < 3", "is not expected here"),
        ("1 / 0", "division by zero"),
        ("Exp(-1)", "no distribution"),
        ("exp(1)", "did you mean `Exp`"),
        ("true + 1", "not a number"),
        ("'a' == 1 ? 1 : 2", "different types"),
        ("true", "of the wrong type"),
        ("DoublePDF[(1;0.5)(1;0.5)]", "twice"),
        ("1.0 / (UniInt(0, 1) * sise.VALUE)", "comes to inf"),
        (&"(".repeat(5000), "past the limit"),
    ] {
        Set::of(&seff("f", &[wait(text)]), "", "sise.VALUE = 1").is_refused_with(words);
    }
    Set::of(&seff("f", &[repeat("2.0", &[wait("1")])]), "", "").is_refused_with("it must be an integer");
}

#[test]
fn dividing_an_integer_by_zero_stops_the_run_unless_a_condition_keeps_it_from_happening() {
    let model = |step: Step| Set::of(&seff("f", &[step]), "", "n.VALUE = UniInt(0, 1)");
    for text in ["Min(4 / UniInt(0, 1), 10)", "4 % n.VALUE > 1 ? 1 : 2", "n.VALUE < 5 ? Min(4 / n.VALUE, 1) : 2"] {
        model(wait(text)).is_refused_with("an integer is divided by zero");
    }
    let guarded = branch(&[("n.VALUE == 0", &[wait("2")]), ("4 / n.VALUE > 1", &[wait("4")])]);
    let short = wait("n.VALUE == 0 OR 4 / n.VALUE < 1 ? 2 : 4");
    for step in [wait("n.VALUE == 0 ? 2 : 4 / n.VALUE"), wait("Min(2.0 / n.VALUE, 4)"), short, guarded] {
        assert_eq!(model(step).run().responds("user", 3.0).warnings, "");
    }
}
