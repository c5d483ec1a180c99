//! Any text as a model of any kind, and a UML or Palladio model on through its transformations. A refusal must say why.

#![no_main]

use perfcast_formats::{Document, Source};
use perfcast_metamodels::{Diagnostics, Failed, Model};
use perfcast_transforms::{Options, assemble, parameterize, platform, supply, topology};

fn transform(text: &str, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
    let mut model = Document::open(Source::new("model", text), diagnostics)?.model(None, diagnostics)?;
    model.declare_parameters();
    if let Model::Pcm(model) = &model {
        return assemble::assemble(model, assemble::Options { failures: true, ..Default::default() }, diagnostics)
            .map(drop);
    }
    let Some(model) = model.as_uml() else { return Ok(()) };
    supply::blanks(model);
    let schema = platform(model, diagnostics);
    diagnostics.unless_failed(())?;
    parameterize(&topology(&schema, diagnostics)?, &Options::default(), diagnostics).map(drop)
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut diagnostics = Diagnostics::default();
    assert_eq!(transform(text, &mut diagnostics), diagnostics.unless_failed(()));
});
