//! The variables of a model, and the grid of points that their lists of values span.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::expr::{Bindings, Expr, SyntaxError, tuple};
use crate::{Diagnostics, Failed, Located, Location, Name, Named, enumerate};

pub const MOST_POINTS: usize = 10_000;

/// No value yet, one value, or the values of a sweep.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Values(pub Vec<Expr>);

/// Variables by name, without the `$`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Named<Values>")]
pub struct Parameters(pub Named<Values>);

impl From<Named<Values>> for Parameters {
    fn from(written: Named<Values>) -> Parameters {
        let mut parameters = Parameters::default();
        written.into_iter().for_each(|(name, values)| parameters.set(&name, values));
        parameters
    }
}

impl Parameters {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Sets a variable. A swept one moves to the end, so that a grid follows the order in which it was asked for.
    pub fn set(&mut self, name: &Name, values: Values) {
        let name = name.at.of(name.trim().trim_start_matches('$').to_owned());
        if values.0.len() > 1 {
            self.0.shift_remove(&name);
        }
        self.0.insert(name, values);
    }

    /// The variables that these expressions need, directly or through other variables, each with its first use.
    pub fn needed_by<'a>(&'a self, exprs: impl IntoIterator<Item = &'a Located<Expr>>) -> Named<()> {
        let mut needed = Named::default();
        let uses =
            |at: &'a Location, expr: &'a Expr| expr.variables().into_iter().map(|name| (at.of(name.to_owned()), ()));
        for expr in exprs {
            needed.extend(uses(&expr.at, expr));
        }
        let mut next = 0;
        while let Some((name, ())) = needed.get_index(next) {
            if let Some((defined, values)) = self.0.get_key_value(name) {
                needed.extend(values.0.iter().flat_map(|value| uses(&defined.at, value)));
            }
            next += 1;
        }
        needed
    }

    /// Those of the variables that are `needed`.
    #[must_use]
    pub fn only(&self, needed: &Named<()>) -> Parameters {
        let kept = self.0.iter().filter(|(name, _)| needed.contains_key(*name));
        Parameters(kept.map(|(name, values)| (name.clone(), values.clone())).collect())
    }

    /// The values of the needed variables, for work that cannot be swept.
    pub fn single(&self, needed: &Named<()>, work: &str, diagnostics: &mut Diagnostics) -> Result<Bindings, Failed> {
        self.require(needed, diagnostics)?;
        let own = self.only(needed);
        if let Some(name) = own.swept().next() {
            let message = format!("{work} needs one value for `{name}`, and it has several");
            return Err(diagnostics.error(&name.at, message, "run it once for each value"));
        }
        Ok(own.grid(diagnostics)?.remove(0))
    }

    /// Reports, in one error, all the needed variables that have no value.
    pub fn require(&self, needed: &Named<()>, diagnostics: &mut Diagnostics) -> Result<(), Failed> {
        let lacks_value = |name: &&Name| self.0.get(*name).is_none_or(|values| values.0.is_empty());
        let missing: Vec<&Name> = needed.keys().filter(lacks_value).collect();
        let Some(first) = missing.first() else { return Ok(()) };
        let names: Vec<String> = missing.iter().map(|name| format!("`{name}`")).collect();
        let message = match names.len() {
            1 => format!("the variable {} has no value", names[0]),
            count => format!("{count} variables have no value: {}", names.join(", ")),
        };
        let flags: Vec<String> = missing.iter().map(|name| format!("--set {name}=VALUE")).collect();
        let mut hint = format!("add {}", flags.join(" "));
        for name in missing.iter().take(20) {
            let mut unused = self.0.keys().filter(|known| !needed.contains_key(*known));
            if let Some(near) =
                unused.find(|known| strsim::osa_distance(&known.to_lowercase(), &name.to_lowercase()) <= 1)
            {
                hint += &format!("\nthe model declares `{near}`: is `{name}` a misspelling of it?");
            }
        }
        Err(diagnostics.error(&first.at, message, hint))
    }

    /// Every combination of values. The last swept variable changes fastest.
    pub fn grid(&self, diagnostics: &mut Diagnostics) -> Result<Vec<Bindings>, Failed> {
        let mut points = vec![Bindings::new()];
        for (name, Values(values)) in self.0.iter().filter(|(_, values)| !values.0.is_empty()) {
            if points.len() * values.len() > MOST_POINTS {
                let message =
                    format!("the sweep over {} is past the limit of {MOST_POINTS} points", enumerate(self.swept()));
                return Err(diagnostics.error(
                    &name.at,
                    message,
                    "sweep fewer values, or split the sweep into several runs",
                ));
            }
            let with = |mut point: Bindings, value: &Expr| {
                point.insert(name.value.clone(), value.clone());
                point
            };
            points = match &values[..] {
                [value] => points.into_iter().map(|point| with(point, value)).collect(),
                _ => points.iter().flat_map(|point| values.iter().map(|value| with(point.clone(), value))).collect(),
            };
        }
        Ok(points)
    }

    pub fn swept(&self) -> impl Iterator<Item = &Name> {
        self.0.iter().filter(|(_, values)| values.0.len() > 1).map(|(name, _)| name)
    }
}

/// Values with commas between them.
impl FromStr for Values {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Values, SyntaxError> {
        tuple::split(text).into_iter().map(str::parse).collect::<Result<_, _>>().map(Values)
    }
}

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0[..] {
            [] => serializer.serialize_none(),
            [value] => value.serialize(serializer),
            values => values.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Values, D::Error> {
        struct OneOrMany;

        impl<'de> Visitor<'de> for OneOrMany {
            type Value = Values;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a value or a list of values")
            }

            fn visit_unit<E>(self) -> Result<Values, E> {
                Ok(Values::default())
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Values, E> {
                Ok(Values(vec![text.parse().map_err(E::custom)?]))
            }

            fn visit_seq<A: SeqAccess<'de>>(self, seq: A) -> Result<Values, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(seq)).map(Values)
            }
        }

        deserializer.deserialize_any(OneOrMany)
    }
}
