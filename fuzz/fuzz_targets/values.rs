//! Every parser of values on any text. What is read must print to a text that reads to the same.

#![no_main]

use std::fmt::Display;
use std::str::FromStr;

use perfcast_metamodels::eqn::{Comparison, Knob};
use perfcast_metamodels::expr::{Bindings, Expr, SyntaxError};
use perfcast_metamodels::marte::{Declaration, Nfp, Pattern, tvl};
use perfcast_metamodels::parameters::Values;
use perfcast_metamodels::pcm::stoex;

fn reads_back<T: Display + FromStr<Err = SyntaxError>>(value: Result<T, SyntaxError>) {
    let Ok(printed) = value.map(|value| value.to_string()) else { return };
    match printed.parse::<T>() {
        Ok(again) => assert_eq!(again.to_string().parse::<T>().map(|last| last.to_string()), Ok(again.to_string())),
        // Printing adds spaces and brackets.
        Err(error) => assert!(error.message.contains("limit"), "`{printed}`: {error}"),
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(value) = text.parse::<Expr>().map(|expr| expr.evaluate(&Bindings::new())) {
        _ = value.map(|value| (value.variate.mean(), value.variate.range()));
    }
    reads_back(text.parse::<Expr>());
    reads_back(text.parse::<Nfp>());
    reads_back(text.parse::<Pattern>());
    reads_back(tvl::time(text).map(|(time, _)| time));
    reads_back(tvl::arrivals(text).map(|(pattern, _)| pattern));
    reads_back(text.parse::<Comparison>());
    reads_back(text.parse::<Knob>());
    _ = stoex::Text(text.to_owned()).parse();
    _ = (Nfp::parse_count(text), Declaration::list(text), text.parse::<Values>());
});
