//! The typed models that perfcast's stages read and write, and their validation.
//!
//! A design travels from [`uml`] through [`platform`] and [`topology`] to [`eqn`], and ends as [`results`].
//! A [`sysml`] system becomes such a design through [`federation`].
//! A [`pcm`] model becomes a network in one step.
//! This crate knows no files. It is internal to perfcast: only the `perfcast` crate has a stable API.

pub mod collections;
pub mod comparison;
mod diagnostic;
pub mod eqn;
pub mod expr;
pub mod federation;
mod location;
pub mod marte;
mod model;
mod names;
pub mod parameters;
pub mod pcm;
pub mod platform;
pub mod quantity;
mod reach;
pub mod requirement;
pub mod results;
mod schema;
pub mod sysml;
pub mod timeline;
pub mod topology;
pub mod trace;
pub mod uml;

pub use diagnostic::{Diagnostic, Diagnostics, Failed, Severity};
pub use location::{LOCATED, Located, Location};
pub use model::{Kind, Model};
pub use names::{Name, Named, UniqueNames, enumerate, suggest};
pub use reach::reach;

/// Stores a type as the text that its `Display` writes and its `FromStr` reads.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let text = self.to_string();
                match (text.parse::<i64>(), text.parse::<f64>()) {
                    (Ok(whole), _) => serializer.serialize_i64(whole),
                    (_, Ok(number)) if number.is_finite() => serializer.serialize_f64(number),
                    _ => serializer.serialize_str(&text),
                }
            }
        }

        crate::schema::as_in!($type, { "type": ["string", "number"] });

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use serde_as_text;

/// Displays the variants of plain enums by the names that they have in files.
macro_rules! display_as_saved {
    ($($type:ty),*) => {$(
        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                serde::Serialize::serialize(self, f)
            }
        }
    )*};
}
pub(crate) use display_as_saved;

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
