//! Reads and writes files: perfcast's own YAML and JSON, the XMI of UML tools and of Palladio, SysML v2 text, JMT, OMNeT++ and CSV.
//!
//! This crate is internal to perfcast: only the `perfcast` crate has a stable API.

mod archive;
mod csv;
mod document;
mod encoding;
mod files;
mod flat;
mod jmt;
mod junit;
mod linked;
mod omnet;
mod palladio;
mod perfetto;
mod refusal;
mod sysml;
mod xmi;
mod xml;
pub mod yaml;

pub use csv::{results_csv, series_csv};
pub use document::{Document, DocumentKind, to_json, to_value, to_yaml};
pub use files::{Source, Sources, write_new, write_whole};
pub use jmt::{Editor, to_jmt};
pub use junit::to_junit;
pub use omnet::{OmnetFiles, to_omnet};
pub use perfetto::to_perfetto;
pub use xmi::{beyond_export, to_xmi};
