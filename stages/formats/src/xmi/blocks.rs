//! Reads the blocks of a SysML 1.x model: their parts, values, connectors and item flows.

use perfcast_metamodels::collections::{HashMap, HashSet, IndexMap, IndexSet};
use perfcast_metamodels::expr::{Expr, Family};
use perfcast_metamodels::marte::{Nfp, PatternField, Statistic};
use perfcast_metamodels::quantity::Unit;
use perfcast_metamodels::sysml::Part;
use perfcast_metamodels::{Located, Name, UniqueNames, enumerate};

use super::index::{Metaclass, flag, is_definition, metaclass, specification};
use super::naming::{label, own_name};
use super::tag::{TagName, Written, has_tag};
use super::{Reader, naming};
use crate::sysml::{Block, Connection, Library, Property, Usage};
use crate::xml::Element;

/// The blocks, in the order of the library, and the name that each part has in its block.
struct Blocks<'d> {
    named: IndexMap<Element<'d>, Name>,
    parts: HashMap<Element<'d>, String>,
}

fn attributes(block: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    block.children_named("ownedAttribute").filter(is_definition)
}

impl<'d> Reader<'d> {
    pub(super) fn library(&mut self, root: Element<'d>) -> Library {
        let is_block = |element: &Element<'d>| {
            let applied = self.index.applied_to(*element).iter().map(|application| application.name());
            // MagicDraw has stereotypes that specialize Block, and a part of a plain class is a part too.
            applied
                .clone()
                .any(|name| ["Block", "System", "Subsystem", "System_context", "Domain", "External"].contains(&name))
                || applied.count() == 0
        };
        let named = naming::unique(self.index.of(Metaclass::Class).filter(is_block));
        let mut blocks = Blocks { named, parts: HashMap::default() };
        let mut library = Library { blocks: blocks.named.values().map(|_| Block::default()).collect(), at: root.at() };
        let typed: HashSet<Element> = blocks
            .named
            .keys()
            .flat_map(|block| attributes(*block))
            .flat_map(|part| self.index.follow(part, "type"))
            .collect();
        for (index, (element, name)) in blocks.named.clone().into_iter().enumerate() {
            let generals =
                element.children_named("generalization").flat_map(|relation| self.index.follow(relation, "general"));
            let parents = generals.filter_map(|general| blocks.named.get_index_of(&general)).collect();
            let timing = self.timing(
                element,
                attributes(element).filter_map(|value| Some((value, value.children_named("defaultValue").next()?))),
            );
            // A nested block that is no part's type stands for a part itself.
            let nested = element
                .children_named("nestedClassifier")
                .filter(|inner| blocks.named.contains_key(inner) && !typed.contains(inner));
            let (nested, mut names): (Vec<Element>, _) = (nested.collect(), UniqueNames::default());
            let parts = attributes(element)
                .chain(nested)
                .filter_map(|part| self.usage(part, &mut names, &mut blocks, &mut library))
                .collect();
            library.blocks[index] = Block { name: Some(name), parents, timing, parts, ..Block::default() };
        }
        self.connect(&blocks, &mut library);
        library
    }

    fn usage(
        &mut self,
        part: Element<'d>,
        names: &mut UniqueNames,
        blocks: &mut Blocks<'d>,
        library: &mut Library,
    ) -> Option<Usage> {
        let is_composite = part.attribute("aggregation").is_some_and(|kind| kind.value == "composite")
            && metaclass(part) != Metaclass::Port;
        let class = if blocks.named.contains_key(&part) {
            Some(part)
        } else {
            self.index.follow(part, "type").next().filter(|_| is_composite)
        };
        let parent = blocks.named.get_index_of(&class?)?;
        let redefined = self.index.follow(part, "redefinedProperty").next().and_then(own_name);
        let name = names.claim(&redefined.or_else(|| own_name(part)).or_else(|| own_name(class?))?);
        blocks.parts.insert(part, name.clone());
        // A part's own values are the slots of the instance that is its default.
        let instances = part.children_named("defaultValue").flat_map(|value| self.index.follow(value, "instance"));
        let slots = instances.flat_map(|instance| instance.children_named("slot"));
        let slots: Vec<_> = slots
            .filter_map(|slot| {
                Some((self.index.follow(slot, "definingFeature").next()?, slot.children_named("value").next()?))
            })
            .collect();
        let timing = if class == Some(part) { Part::default() } else { self.timing(part, slots.into_iter()) };
        library.blocks.push(Block { parents: vec![parent], timing, ..Block::default() });
        let upper = part
            .children_named("upperValue")
            .next()
            .and_then(|upper| Some(upper.at().of(Expr::Number(specification(upper)?.parse().ok()?))));
        let multiplicity = upper.filter(|count| matches!(count.value, Expr::Number(count) if count >= 1.0));
        Some(Usage { name: part.at().of(name), other_names: Vec::new(), block: library.blocks.len() - 1, multiplicity })
    }

    /// From value properties, each with its value, and from MARTE's tags, which go first.
    fn timing(&mut self, element: Element<'d>, values: impl Iterator<Item = (Element<'d>, Element<'d>)>) -> Part {
        let mut part = Part::default();
        for (property, value) in values {
            let name = label(property);
            let (Some(meaning), Some(text)) = (Property::named(&name), specification(value)) else { continue };
            let Some(parsed) = self.parse(element, &Written::new(&name, text, value.at()), str::parse::<Nfp>) else {
                continue;
            };
            // A value type is often named for its unit: `min`, `time[minute]`.
            let unit = self
                .index
                .follow(property, "type")
                .find_map(|class| label(class).rsplit('[').next()?.trim_end_matches(']').parse::<Unit>().ok());
            meaning.set(&mut part, parsed.at.of(unit.into_iter().fold(parsed.value.expr, Expr::or_in)));
        }
        let marte = self.annotation(element).unwrap_or_default();
        part.service = marte.demand().first().map(|demand| self.about_mean(element, demand)).or(part.service);
        part.servers = marte.res_mult.map(|count| count.at.of(count.value.expr)).or(part.servers);
        let events = self
            .index
            .applied_to(element)
            .iter()
            .filter(|application| has_tag(**application, |tag| tag == TagName::Pattern));
        for pattern in events.filter_map(|event| self.pattern(*event, element)).collect::<Vec<_>>() {
            for (field, value) in &pattern.fields {
                let (given, located) = (pattern.at.of(value.expr.clone()), pattern.at.of(value.clone()));
                match field {
                    PatternField::Population => part.jobs = Some(given),
                    PatternField::Period => part.interarrival = Some(given),
                    PatternField::InterArrivalTime | PatternField::Distribution => {
                        part.interarrival = Some(self.about_mean(element, &located))
                    }
                    PatternField::ArrivalRate => {
                        Property::ArrivalRate.set(&mut part, pattern.at.of(without_draw(given.value)))
                    }
                    _ => self.diagnostics.warn(
                        &pattern.at,
                        format!("`{field}` on `{}` is not modelled", label(element)),
                        "give a part for it a service time",
                    ),
                }
            }
        }
        part
    }

    /// MARTE's times are exponential means, unless they say otherwise.
    fn about_mean(&mut self, element: Element, time: &Located<Nfp>) -> Located<Expr> {
        if time.statistic == Some(Statistic::Determ) || time.expr.has_draw() {
            return time.at.of(time.expr.clone());
        }
        let message = format!("`{}` on `{}` is the mean of an exponential distribution", time.expr, label(element));
        self.diagnostics.warn(&time.at, message, "write a distribution, such as `1 s + exp(4 s)`, or `statQ=determ`");
        time.at.of(Expr::Draw(Family::Exp, vec![time.expr.clone()]))
    }

    fn probability(&mut self, element: Element<'d>) -> Option<Located<Expr>> {
        self.annotation(element)?.prob.map(|prob| prob.at.of(prob.value.expr))
    }

    fn connect(&mut self, blocks: &Blocks<'d>, library: &mut Library) {
        let flows: Vec<Element> = self.index.of(Metaclass::InformationFlow).collect();
        let mut realized = HashSet::default();
        for (index, block) in blocks.named.keys().enumerate() {
            for connector in block.children_named("ownedConnector").filter(is_definition) {
                let ends: Vec<Vec<Element>> =
                    connector.children_named("end").map(|end| self.connector_end(end)).collect();
                let [first, second] = &ends[..] else { continue };
                // A binding connector equates values.
                if ![first, second].iter().all(|end| {
                    end.last()
                        .is_some_and(|role| blocks.parts.contains_key(role) || metaclass(*role) == Metaclass::Port)
                }) {
                    continue;
                }
                let own_prob = self.probability(connector);
                let along: Vec<Element> = flows
                    .iter()
                    .copied()
                    .filter(|flow| self.index.follow(*flow, "realizingConnector").any(|by| by == connector))
                    .collect();
                let mut ways: Vec<(Option<bool>, Option<Located<Expr>>)> = Vec::new();
                for flow in along {
                    realized.insert(flow);
                    let is_at = |end: &[Element<'d>], side| {
                        self.index.follow(flow, side).any(|named| {
                            end.iter().any(|step| {
                                *step == named || self.index.follow(*step, "type").any(|class| class == named)
                            })
                        })
                    };
                    let [forwards, backwards] = [(first, second), (second, first)]
                        .map(|(from, to)| is_at(from, "informationSource") && is_at(to, "informationTarget"));
                    ways.push(((forwards != backwards).then_some(forwards), self.probability(flow)));
                }
                ways.resize(ways.len().max(1), (None, None));
                let mut own_prob = own_prob;
                for (forwards, prob) in ways {
                    let forwards =
                        forwards.or_else(|| self.leaves(first)).or_else(|| self.leaves(second).map(|leaves| !leaves));
                    let ends = if forwards == Some(false) { [second, first] } else { [first, second] }
                        .map(|end| self.path(end, blocks));
                    library.blocks[index].connections.push(Connection {
                        name: None,
                        block: None,
                        ends: Some(ends),
                        is_directed: forwards.is_some(),
                        prob: prob.or_else(|| own_prob.take()),
                        at: connector.at(),
                    });
                }
            }
        }
        let loose = flows
            .into_iter()
            .filter(|flow| !realized.contains(flow))
            .filter(|flow| !self.item_flow(*flow, blocks, library));
        let loose: Vec<Element> = loose.collect();
        if let Some(first) = loose.first() {
            let message = format!(
                "item flows that do not join two parts of one block are left out: {}",
                enumerate(loose.iter().copied().map(label))
            );
            self.diagnostics.warn(&first.at(), message, "let a connector between the parts realize them");
        }
    }

    /// The parts on the way to an end, and then its role.
    fn connector_end(&mut self, end: Element<'d>) -> Vec<Element<'d>> {
        let nested =
            self.index.applied_to(end).iter().flat_map(|application| self.index.follow(*application, "propertyPath"));
        let mut path: IndexSet<Element> = nested.chain(self.index.follow(end, "partWithPort")).collect();
        path.extend(self.index.resolve(end, "role", self.diagnostics));
        path.into_iter().collect()
    }

    fn path(&self, end: &[Element<'d>], blocks: &Blocks<'d>) -> Vec<String> {
        // Ports need no more than to differ, which their names may not.
        end.iter()
            .map(|step| {
                blocks
                    .parts
                    .get(step)
                    .cloned()
                    .unwrap_or_else(|| format!("port {}", step.prefixed("id").unwrap_or_default()))
            })
            .collect()
    }

    /// Whether jobs go into a connector at this end, as far as its port says.
    fn leaves(&self, end: &[Element<'d>]) -> Option<bool> {
        let port = *end.last()?;
        let of_type = self.index.follow(port, "type").flat_map(attributes);
        let applications = [port].into_iter().chain(of_type).flat_map(|element| self.index.applied_to(element));
        let directions: IndexSet<&str> =
            applications.filter_map(|application| Some(application.attribute("direction")?.value)).collect();
        let is_out = match directions.iter().collect::<Vec<_>>()[..] {
            [&"out"] => true,
            [&"in"] => false,
            _ => return None,
        };
        // Seen from inside its block, a port faces the other way.
        Some(is_out ^ flag(port, "isConjugated").unwrap_or(false) ^ (end.len() == 1))
    }

    /// Adds a flow that no connector realizes to each block in which its ends are the block itself or its parts.
    fn item_flow(&mut self, flow: Element<'d>, blocks: &Blocks<'d>, library: &mut Library) -> bool {
        let [source, target] = ["informationSource", "informationTarget"]
            .map(|side| self.index.resolve(flow, side, self.diagnostics).pop());
        let (Some(source), Some(target), prob) = (source, target, self.probability(flow)) else { return false };
        let mut is_placed = false;
        for (index, block) in blocks.named.keys().enumerate() {
            let locate = |end: Element<'d>| {
                if end.parent() == Some(*block) {
                    return Some(vec![end]);
                }
                let stands_for = |part: &Element<'d>, class| {
                    *part == class || self.index.follow(*part, "type").any(|own| own == class)
                };
                let mut parts = block.children().filter(|part| blocks.parts.contains_key(part));
                parts.clone().find(|part| stands_for(part, end)).map(|part| vec![part]).or_else(|| {
                    Some(vec![parts.find(|part| end.parent().is_some_and(|owner| stands_for(part, owner)))?, end])
                })
            };
            if let Some((from, to)) = locate(source).zip(locate(target)).filter(|(from, to)| from[0] != to[0]) {
                is_placed |= [&from, &to].iter().any(|end| blocks.parts.contains_key(&end[0]));
                let ends = [from, to].map(|end| self.path(&end, blocks));
                library.blocks[index].connections.push(Connection {
                    name: None,
                    block: None,
                    ends: Some(ends),
                    is_directed: true,
                    prob: prob.clone(),
                    at: flow.at(),
                });
            }
        }
        is_placed
    }
}

/// A rate that has been marked as that of a Poisson stream is its mean.
fn without_draw(rate: Expr) -> Expr {
    match rate {
        Expr::Draw(Family::Exp, mut mean) => mean.remove(0),
        other => other,
    }
}
