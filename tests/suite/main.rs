//! End-to-end tests. They are one program, so that the workspace is linked once.

mod annotate;
mod bad_input;
mod command;
mod dialects;
mod federation;
mod marte;
mod pipelines;
mod properties;
mod regimes;
mod sequence;
mod spt;
mod supply;
mod support;
mod sysml;
mod theory;
mod xmi;
