//! The JSON Schemas of the types that are read by hand.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use crate::eqn::{Condition, Next};
use crate::parameters::Values;
use crate::results::ParameterValue;
use crate::{Kind, Located, Named, eqn, federation, pcm, platform, results, sysml, topology, uml};

macro_rules! as_in {
    ($type:ty, $schema:tt) => {
        impl schemars::JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!($schema)
            }
        }
    };
}
pub(crate) use as_in;

as_in!(ParameterValue, { "type": ["string", "number"] });
as_in!(Values, { "type": ["string", "number", "array", "null"], "items": { "type": ["string", "number"] } });
as_in!(Condition, { "type": ["string", "array", "object"], "propertyNames": { "enum": ["all", "any", "xor"] } });

impl<T: JsonSchema> JsonSchema for Located<T> {
    fn inline_schema() -> bool {
        T::inline_schema()
    }

    fn schema_name() -> Cow<'static, str> {
        T::schema_name()
    }

    fn schema_id() -> Cow<'static, str> {
        T::schema_id()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        T::json_schema(generator)
    }
}

impl<V: JsonSchema> JsonSchema for Next<V> {
    fn schema_name() -> Cow<'static, str> {
        "Next".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({ "anyOf": [{ "type": "string" }, generator.subschema_for::<Named<V>>()] })
    }
}

impl Kind {
    /// Of a saved model of this kind, without its header.
    pub fn schema(self, generator: &mut SchemaGenerator) -> Schema {
        match self {
            Kind::Sysml => sysml::System::json_schema(generator),
            Kind::Partition => federation::Partition::json_schema(generator),
            Kind::Profile => federation::Profile::json_schema(generator),
            Kind::Federation => federation::Design::json_schema(generator),
            Kind::Uml => uml::Model::json_schema(generator),
            Kind::Pcm => pcm::Model::json_schema(generator),
            Kind::Platform => platform::Schema::json_schema(generator),
            Kind::Topology => topology::Topology::json_schema(generator),
            Kind::Eqn => <eqn::Network>::json_schema(generator),
            Kind::Results => results::Results::json_schema(generator),
        }
    }
}
