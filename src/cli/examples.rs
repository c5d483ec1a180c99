//! The example pipelines and their models, which are built into the binary.

use std::io::ErrorKind;
use std::path::PathBuf;

use perfcast_formats::write_new;
use perfcast_metamodels::{Diagnostics, Failed, Location};
use perfcast_pipeline::quoted;

macro_rules! built_in {
    ($($path:literal,)*) => {
        &[$(($path, include_bytes!(concat!("../../", $path))),)*]
    };
}

const FILES: &[(&str, &[u8])] = built_in![
    "pipelines/autoscaling.yaml",
    "pipelines/central-server.yaml",
    "pipelines/checkout.yaml",
    "pipelines/e-commerce.yaml",
    "pipelines/help-desk.yaml",
    "pipelines/library.yaml",
    "pipelines/manufacturing.yaml",
    "pipelines/nightly-build.yaml",
    "pipelines/parcels.yaml",
    "pipelines/request-reply.yaml",
    "pipelines/shop.yaml",
    "fixtures/central-server.yaml",
    "fixtures/checkout.uml",
    "fixtures/e-commerce.xmi",
    "fixtures/help-desk.yaml",
    "fixtures/library/library.allocation",
    "fixtures/library/library.measuringpoint",
    "fixtures/library/library.monitorrepository",
    "fixtures/library/library.repository",
    "fixtures/library/library.resourceenvironment",
    "fixtures/library/library.slo",
    "fixtures/library/library.system",
    "fixtures/library/library.usagemodel",
    "fixtures/manufacturing.uml",
    "fixtures/nightly-build.yaml",
    "fixtures/parcels.sysml",
    "fixtures/request-reply.uml",
    "fixtures/shop.uml",
    "fixtures/single-queue.yaml",
    "fixtures/web-tier.yaml",
];

/// A file that is there already is kept, since it may have been edited.
pub fn write(folder: Option<PathBuf>, diagnostics: &mut Diagnostics) -> Result<String, Failed> {
    let (folder, nowhere) = (folder.unwrap_or_else(|| "perfcast-examples".into()), &Location::default());
    for (path, content) in FILES.iter().map(|(path, content)| (folder.join(path), content)) {
        match write_new(&path, content) {
            Ok(()) => {}
            Err(_) if std::fs::read(&path).is_ok_and(|own| own == *content) => {}
            Err(error) if error.kind() == ErrorKind::AlreadyExists && path.is_file() => {
                diagnostics.warn(
                    nowhere,
                    format!("`{}` differs from the example, and is kept", path.display()),
                    "remove it to get the example",
                );
            }
            Err(error) => {
                return Err(diagnostics.error(
                    nowhere,
                    format!("cannot write `{}`: {error}", path.display()),
                    "give another folder with --out",
                ));
            }
        }
    }
    let first = quoted(&folder.join("fixtures").join("shop.uml").to_string_lossy());
    Ok(format!(
        "Wrote the examples to `{}`. Try `perfcast run {first}`, or any file in its `pipelines`.\n",
        folder.display()
    ))
}
