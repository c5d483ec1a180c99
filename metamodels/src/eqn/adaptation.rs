//! What changes a network while it runs: hosts with replicas, curves over time, and rules that watch metrics.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::expr::{Expr, Operator, SyntaxError};
use crate::{Located, Name, is_default, suggest};

type Given = Option<Located<Expr>>;

/// Stations and pools that are replicated together, behind a load balancer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Host {
    /// How many there are at the start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replicas: Given,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub balancer: Option<Balancer>,
    /// By default the station of its own name.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stations: Vec<Name>,
    /// Each replica has its own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pools: Vec<Name>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Balancer {
    #[default]
    Random,
    RoundRobin,
    /// The replica with the fewest jobs at its stations and in the queues of its pools.
    ShortestQueue,
}

/// What can be changed of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Property {
    Servers,
    Speed,
    Replicas,
    Tokens,
    Population,
    Rate,
    /// The mean of a node's demand or delay.
    Demand,
    /// What a node's demand or delay is multiplied by.
    DemandFactor,
    /// The chance that a choice leads to this node.
    Probability,
    /// What a `set` node gives its one variable.
    Value,
}

/// One number of the running network, written `ELEMENT.PROPERTY`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Knob {
    pub element: String,
    pub property: Property,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Curve {
    /// Times, which do not fall, each with the value from then on.
    pub points: Vec<(Located<Expr>, Located<Expr>)>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub shape: Shape,
    /// It starts again at its last point.
    #[serde(default, skip_serializing_if = "is_default")]
    pub repeat: bool,
    /// Its times are scaled so that its last point lies at the horizon.
    #[serde(default, skip_serializing_if = "is_default")]
    pub stretch: bool,
    /// For a `demand_factor` or a `probability`, its value before the curve begins.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Given,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    #[default]
    Linear,
    Steps,
}

macro_rules! rule {
    ($($(#[$doc:meta])* $key:ident,)*) => {
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct Rule {
            /// Such as `cpu.utilization > 80%`. Several can be joined by `all`, `any` or `xor`.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub when: Option<Located<Condition>>,
            /// The knob, such as `web.replicas`.
            pub change: Located<Knob>,
            $($(#[$doc])* #[serde(default, skip_serializing_if = "Option::is_none")] pub $key: Given,)*
            /// The times in which it does nothing.
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            pub pauses: Vec<Pause>,
        }

        impl Rule {
            pub fn new(change: Located<Knob>) -> Rule {
                Rule { when: None, change, $($key: None,)* pauses: Vec::new() }
            }

            fn given(&self) -> impl Iterator<Item = &Located<Expr>> {
                [$(&self.$key,)*].into_iter().flatten()
            }
        }
    };
}

rule! {
    /// It adds this.
    by,
    /// It sets this.
    to,
    /// It multiplies by this.
    times,
    /// With `times`, the size of the smallest change.
    at_least,
    /// It goes no lower.
    min,
    /// It goes no higher.
    max,
    /// The time that the metrics are taken over.
    window,
    /// The count of latest requests that they are taken over. The rule is then checked at each.
    last,
    /// The time between two checks.
    every,
    /// It is checked whenever this many more requests have ended.
    each,
    /// It is checked once, at this time.
    at,
    /// The time after a change in which it makes no other.
    cooldown,
    /// The further changes that a cooldown allows.
    burst,
    /// The time after any rule's change of the same knob in which this one does not go the other way.
    no_reversal,
    /// The time from the decision to its effect.
    delay,
    /// For a `demand_factor` or a `probability`, its value before the first change.
    start,
}

/// A time in which a rule does nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pause {
    /// When it begins.
    pub from: Located<Expr>,
    /// How long it lasts.
    #[serde(rename = "for")]
    pub length: Located<Expr>,
    /// With a period of `from` plus `for`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub repeat: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    Compare(Comparison),
    Join(Junction, Vec<Located<Condition>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Junction {
    All,
    Any,
    /// An odd number of them.
    Xor,
}

/// `ELEMENT.METRIC > VALUE`, or `time > VALUE`.
#[derive(Clone, Debug, PartialEq)]
pub struct Comparison {
    /// None for the clock.
    pub watched: Option<Watched>,
    pub operator: Operator,
    pub threshold: Located<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Watched {
    pub element: String,
    pub gauge: Gauge,
    pub across: Option<Across>,
}

/// A metric that can be taken over a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Gauge {
    ResponseTimeP50,
    ResponseTimeP95,
    ResponseTimeP99,
    ResponseTimeGeometric,
    ResponseTimeHarmonic,
    ResponseTime,
    Throughput,
    SuccessRate,
    Utilization,
    Population,
    QueueLength,
    WaitingTime,
    FreeTokens,
    /// The free tokens beyond a pool's size.
    Backlog,
}

/// How the figures of a station's or pool's replicas become one. Without it they count as one resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Across {
    Mean,
    Median,
    Min,
    Max,
    Sum,
}

crate::display_as_saved!(Property, Gauge, Across);
crate::serde_as_text!(Knob);

impl Property {
    const ALL: [Property; 10] = {
        use Property::*;
        [Servers, Speed, Replicas, Tokens, Population, Rate, Demand, DemandFactor, Probability, Value]
    };

    pub fn is_count(self) -> bool {
        matches!(self, Property::Servers | Property::Replicas | Property::Tokens | Property::Population)
    }

    /// Whether a curve or rule can state its starting value. Written into the nodes, that would lose what later
    /// values are relative to: the plain demand, or the proportions of the other branches.
    pub fn has_start(self) -> bool {
        matches!(self, Property::DemandFactor | Property::Probability)
    }

    pub fn of(self, element: &str) -> Knob {
        Knob { element: element.to_owned(), property: self }
    }
}

impl Gauge {
    /// A name comes before its prefixes.
    const ALL: [Gauge; 14] = {
        use Gauge::*;
        [
            ResponseTimeP50,
            ResponseTimeP95,
            ResponseTimeP99,
            ResponseTimeGeometric,
            ResponseTimeHarmonic,
            ResponseTime,
            Throughput,
            SuccessRate,
            Utilization,
            Population,
            QueueLength,
            WaitingTime,
            FreeTokens,
            Backlog,
        ]
    };
}

fn named<T: Copy + fmt::Display>(all: &[T], name: &str) -> Result<T, String> {
    let found = all.iter().find(|known| known.to_string().eq_ignore_ascii_case(name.trim()));
    found.copied().ok_or_else(|| suggest(name.trim(), all.iter().map(T::to_string)))
}

impl FromStr for Knob {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Knob, SyntaxError> {
        let wrong = |hint: String| SyntaxError::new(format!("`{text}` is nothing that can be changed"), hint);
        let (element, property) = text
            .rsplit_once('.')
            .ok_or_else(|| wrong("write an element and a property, such as `cpu.servers`".to_owned()))?;
        Ok(named(&Property::ALL, property).map_err(wrong)?.of(element.trim()))
    }
}

impl fmt::Display for Knob {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}.{}", self.element, self.property)
    }
}

/// Whether a node has this name, or is a numbered copy of the one that has.
pub fn is_copy_of(node: &str, name: &str) -> bool {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    node.strip_prefix(name).is_some_and(|rest| {
        rest.split(" #").enumerate().all(
            |(position, part)| {
                if position == 0 { part.is_empty() } else { is_number(part) }
            },
        )
    })
}

impl FromStr for Comparison {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Comparison, SyntaxError> {
        use Operator::*;
        let example =
            "write `cpu.utilization > 70%`; a list of conditions holds if all do, and `any: [...]` if one does";
        let wrong = |hint: &str| SyntaxError::new(format!("`{text}` is not a condition"), hint);
        // Names may hold any of these signs, and a threshold has no use for them.
        let sign = text.rfind(['<', '>', '=']).ok_or_else(|| wrong(example))?;
        let signs = [("<=", AtMost), (">=", AtLeast), ("==", Equal), ("<", Less), (">", Greater)];
        let (subject, operator) = (signs.into_iter())
            .find_map(|(symbol, operator)| Some((text[..=sign].strip_suffix(symbol)?.trim(), operator)))
            .ok_or_else(|| wrong(example))?;
        let threshold = text[sign + 1..].parse::<Expr>()?.into();
        if subject.eq_ignore_ascii_case("time") {
            return Ok(Comparison { watched: None, operator, threshold });
        }
        let all = [Across::Mean, Across::Median, Across::Min, Across::Max, Across::Sum];
        let (across, subject) = match subject.strip_suffix(')').and_then(|call| call.split_once('(')) {
            Some((function, inside)) => (Some(named(&all, function).map_err(|hint| wrong(&hint))?), inside),
            None => (None, subject),
        };
        let (element, gauge) = subject.rsplit_once('.').ok_or_else(|| wrong(example))?;
        let gauge = named(&Gauge::ALL, gauge).map_err(|hint| wrong(&hint))?;
        Ok(Comparison {
            watched: Some(Watched { element: element.trim().to_owned(), gauge, across }),
            operator,
            threshold,
        })
    }
}

impl fmt::Display for Watched {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.across {
            Some(across) => write!(f, "{across}({}.{})", self.element, self.gauge),
            None => write!(f, "{}.{}", self.element, self.gauge),
        }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let subject = self.watched.as_ref().map_or("time".to_owned(), Watched::to_string);
        write!(f, "{subject} {} {}", self.operator.symbol(), self.threshold)
    }
}

impl Serialize for Condition {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Condition::Compare(comparison) => serializer.collect_str(comparison),
            Condition::Join(junction, parts) => serializer.collect_map([(junction, parts)]),
        }
    }
}

impl<'de> Deserialize<'de> for Condition {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Condition, D::Error> {
        #[derive(Deserialize)]
        #[serde(rename_all = "snake_case")]
        enum Joined {
            All(Vec<Located<Condition>>),
            Any(Vec<Located<Condition>>),
            Xor(Vec<Located<Condition>>),
        }

        struct Written;

        impl<'de> Visitor<'de> for Written {
            type Value = Condition;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a condition, a list of them, or `all`, `any` or `xor` with a list")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Condition, E> {
                text.parse().map(Condition::Compare).map_err(E::custom)
            }

            fn visit_seq<A: SeqAccess<'de>>(self, seq: A) -> Result<Condition, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(seq)).map(|parts| Condition::Join(Junction::All, parts))
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Condition, A::Error> {
                let joined = Joined::deserialize(MapAccessDeserializer::new(&mut map))?;
                if map.next_key::<String>()?.is_some() {
                    return Err(de::Error::custom("a condition has one key\nput one inside the list of the other"));
                }
                Ok(match joined {
                    Joined::All(parts) => Condition::Join(Junction::All, parts),
                    Joined::Any(parts) => Condition::Join(Junction::Any, parts),
                    Joined::Xor(parts) => Condition::Join(Junction::Xor, parts),
                })
            }
        }

        deserializer.deserialize_any(Written)
    }
}

impl Condition {
    pub fn comparisons(&self) -> Vec<&Comparison> {
        match self {
            Condition::Compare(comparison) => vec![comparison],
            Condition::Join(_, parts) => parts.iter().flat_map(|part| part.comparisons()).collect(),
        }
    }
}

impl Rule {
    pub fn values(&self) -> impl Iterator<Item = &Located<Expr>> {
        let thresholds = self.when.iter().flat_map(|when| when.comparisons()).map(|comparison| &comparison.threshold);
        self.given().chain(thresholds).chain(self.pauses.iter().flat_map(|pause| [&pause.from, &pause.length]))
    }
}

impl Curve {
    pub fn values(&self) -> impl Iterator<Item = &Located<Expr>> {
        self.points.iter().flat_map(|(time, value)| [time, value]).chain(&self.start)
    }
}
