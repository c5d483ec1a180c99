//! End-to-end tests. They are one program, so that the workspace is linked once.

mod bad_input;
mod command;
mod federation;
mod marte;
mod pipelines;
mod properties;
mod regimes;
mod support;
mod sysml;
mod theory;
mod xmi;
