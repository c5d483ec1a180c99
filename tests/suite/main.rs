//! End-to-end tests. They are one program, so that the workspace is linked once.

mod adaptation;
mod annotate;
mod bad_input;
mod command;
mod diagrams;
mod dialects;
mod diff;
mod failures;
mod federation;
mod interpreters;
mod marte;
mod palladio;
mod pipelines;
mod properties;
mod regimes;
mod report;
mod requirements;
mod routing;
mod sequence;
mod spt;
mod supply;
mod support;
mod sysml;
mod theory;
mod trace;
mod xmi;
