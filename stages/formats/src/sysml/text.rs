//! Reads the textual notation of SysML v2. This is the only module that knows the parser crate.

use std::collections::HashMap;

use perfcast_metamodels::expr::{Expr, SyntaxError};
use perfcast_metamodels::{Diagnostics, Failed, Located, Location, Name, UniqueNames, enumerate};
use sysml_v2_parser::ast::{
    self, Body, DeclarationName, DefinitionBodyElement, FlowDeclaration, InterfaceEndTarget, InterfacePart,
    InterfaceUsage, Node, OccurrenceBodyElement, PackageBodyElement, ParsedDocument, PartDefBodyElement,
    PartUsageBodyElement, QualifiedReferenceId, RootElement, Span,
};

use super::{Block, Connection, Library, Property, Usage};
use crate::Source;

const DEEPEST: usize = 100;

/// Whether the first word after the comments is one that a SysML v2 file starts with.
pub fn is_text(text: &str) -> bool {
    let mut rest = text.trim_start();
    while let Some(end) =
        [("//*", "*/"), ("/*", "*/"), ("//", "\n")].iter().find(|(open, _)| rest.starts_with(open)).map(|(_, end)| end)
    {
        rest = rest.split_once(end).map_or("", |(_, after)| after).trim_start();
    }
    let first = rest.split_whitespace().next().unwrap_or_default();
    [
        "package",
        "part",
        "library",
        "standard",
        "private",
        "public",
        "import",
        "abstract",
        "port",
        "item",
        "attribute",
        "doc",
    ]
    .contains(&first)
}

/// The members that bear on a system, whichever kind of body they stand in.
enum Member<'a> {
    Package(&'a Node<ast::Package>),
    PartDef(&'a Node<ast::PartDef>),
    Part(&'a Node<ast::PartUsage>),
    Attribute(&'a Node<ast::AttributeUsage>),
    Redefinition(&'a Node<ast::DefaultReferenceUsage>),
    Flow(&'a Node<ast::FlowUsage>),
    Connect(&'a Node<ast::Connect>),
    Connection(&'a Node<ast::ConnectionUsageMember>),
    Interface(&'a Node<InterfaceUsage>),
    Bind(&'a Node<ast::Bind>),
}

/// Picks the members out of a body. The parser has an enum for each kind of body.
macro_rules! members {
    ($elements:expr, $enum:ident { $($variant:ident => $member:ident),* }) => {
        $elements.filter_map(|element| match &element.value {
            $($enum::$variant(node) => Some(Member::$member(node)),)*
            _ => None,
        }).collect::<Vec<Member>>()
    };
}

fn of_package<'a>(elements: impl Iterator<Item = &'a Node<PackageBodyElement>>) -> Vec<Member<'a>> {
    members!(elements, PackageBodyElement {
        Package => Package, PartDef => PartDef, PartUsage => Part, FlowUsage => Flow, Connect => Connect,
        ConnectionUsage => Connection, InterfaceUsage => Interface
    })
}

fn of_definition(body: &Body<PartDefBodyElement>) -> Vec<Member<'_>> {
    members!(body.members(), PartDefBodyElement {
        PartDef => PartDef, PartUsage => Part, AttributeUsage => Attribute, DefaultReferenceUsage => Redefinition,
        FlowUsage => Flow, Connect => Connect, Connection => Connection, InterfaceUsage => Interface, Bind => Bind
    })
}

fn of_usage(body: &Body<PartUsageBodyElement>) -> Vec<Member<'_>> {
    members!(body.members(), PartUsageBodyElement {
        PartUsage => Part, AttributeUsage => Attribute, DefaultReferenceUsage => Redefinition, FlowUsage => Flow,
        Connect => Connect, Connection => Connection, InterfaceUsage => Interface, Bind => Bind
    })
}

fn of_flow(body: &Body<DefinitionBodyElement>) -> Vec<Member<'_>> {
    let inner = body.members().filter_map(|element| {
        if let DefinitionBodyElement::OccurrenceMember(member) = &element.value { Some(member) } else { None }
    });
    members!(inner, OccurrenceBodyElement { AttributeUsage => Attribute, DefaultReferenceUsage => Redefinition })
}

struct Reader<'a> {
    source: &'a Source,
    document: &'a ParsedDocument,
    diagnostics: &'a mut Diagnostics,
    library: Library,
    names: UniqueNames,
    /// Each block's references to what it specializes, which may be defined further on.
    parents: Vec<(usize, Name)>,
    /// The blocks of definitions and usages by their plain names. A definition goes before a usage.
    definitions: HashMap<String, usize>,
    usages: HashMap<String, usize>,
}

pub fn read_text(source: &Source, diagnostics: &mut Diagnostics) -> Result<Library, Failed> {
    let mut depth = 0usize;
    for (number, line) in (1..).zip(source.text.lines()) {
        for bracket in line.chars() {
            depth =
                if "{([".contains(bracket) { depth + 1 } else { depth.saturating_sub("})]".contains(bracket).into()) };
            if depth > DEEPEST {
                return Err(diagnostics.error(
                    &source.at(number, 1, 0),
                    format!("the nesting is past the limit of {DEEPEST} levels"),
                    "flatten it",
                ));
            }
        }
    }
    let document = sysml_v2_parser::parse(&source.text).map_err(|error| {
        let at = source.at(error.line.unwrap_or(1) as usize, error.column.unwrap_or(1), 1);
        diagnostics.error(
            &at,
            format!("the SysML is broken: {}", error.message),
            error.suggestion.unwrap_or("check the brackets and semicolons".into()),
        )
    })?;
    let library = Library { blocks: Vec::new(), at: source.at(1, 1, 0) };
    let (names, parents, definitions, usages) = Default::default();
    let mut reader = Reader { source, document: &document, diagnostics, library, names, parents, definitions, usages };
    let top = document.root.elements.iter().flat_map(|element| match &element.value {
        RootElement::Package(package) => vec![Member::Package(package)],
        RootElement::LibraryPackage(package) => of_package(package.body.members()),
        RootElement::Member(member) => of_package(std::iter::once(&**member)),
        _ => Vec::new(),
    });
    reader.package(source.at(1, 1, 0).of("model".to_owned()), top.collect());
    Ok(reader.finish())
}

impl Reader<'_> {
    fn at(&self, span: &Span) -> Location {
        self.source.at(
            span.line as usize,
            span.column,
            span.len.min(self.text(span).lines().next().map_or(0, str::len)),
        )
    }

    fn text(&self, span: &Span) -> &str {
        self.source.text.get(span.offset..span.offset + span.len).unwrap_or_default()
    }

    fn name(&self, name: Option<DeclarationName>) -> Option<String> {
        Some(self.document.decoded_declaration_name(name?)?.into_owned())
    }

    fn path(&self, reference: QualifiedReferenceId) -> Vec<String> {
        self.document.qualified_reference(reference).map(|view| split_path(view.authored_text())).unwrap_or_default()
    }

    fn last_segment(&self, references: &[QualifiedReferenceId]) -> Option<String> {
        self.path(*references.first()?).pop()
    }

    fn add_block(
        &mut self,
        name: Option<Name>,
        parents: impl Iterator<Item = Name>,
        members: Vec<Member>,
        in_package: bool,
    ) -> usize {
        let index = self.library.blocks.len();
        let name = name.map(|name| name.at.of(self.names.claim(&name)));
        self.library.blocks.push(Block { name, ..Block::default() });
        self.parents.extend(parents.map(|parent| (index, parent)));
        members.iter().for_each(|member| self.member(index, member, in_package));
        index
    }

    /// A package is a system of its own only if it connects its parts.
    fn package(&mut self, name: Name, members: Vec<Member>) {
        let connects = members.iter().any(|member| {
            matches!(member, Member::Flow(_) | Member::Connect(_) | Member::Connection(_) | Member::Interface(_))
        });
        let index = self.add_block(connects.then_some(name), std::iter::empty(), members, true);
        if !connects {
            self.library.blocks[index].parts.clear();
        }
    }

    fn member(&mut self, owner: usize, member: &Member, in_package: bool) {
        match member {
            Member::Package(package) => {
                let head = self.text(&package.span).split(['{', ';']).next().unwrap_or_default();
                let name = head.split_once("package").map_or("", |(_, name)| name).trim().trim_matches('\'').to_owned();
                self.package(self.at(&package.span).of(name), of_package(package.body.members()));
            }
            Member::PartDef(definition) => {
                let (at, name) = (
                    self.at(&definition.span),
                    self.name(definition.identification.name.or(definition.identification.short_name)),
                );
                let parents = self.references(&at, definition.specializes.iter().flat_map(|parents| &parents.target));
                let index = self.add_block(
                    name.clone().map(|name| at.of(name)),
                    parents.into_iter(),
                    of_definition(&definition.body),
                    false,
                );
                name.into_iter().for_each(|name| _ = self.definitions.entry(name).or_insert(index));
            }
            Member::Part(part) => self.part(owner, part, in_package),
            Member::Attribute(_) | Member::Redefinition(_) => {
                if let Some((property, value)) = self.value(member) {
                    property.set(&mut self.library.blocks[owner].timing, value);
                }
            }
            _ => {
                let connection = self.connection(member);
                self.library.blocks[owner].connections.extend(connection);
            }
        }
    }

    fn references<'r>(&self, at: &Location, references: impl Iterator<Item = &'r QualifiedReferenceId>) -> Vec<Name> {
        references.filter_map(|reference| Some(at.of(self.path(*reference).pop()?))).collect()
    }

    fn part(&mut self, owner: usize, part: &Node<ast::PartUsage>, in_package: bool) {
        let at = self.at(&part.span);
        let redefined = part.redefines.as_ref().and_then(|redefines| self.last_segment(&redefines.target));
        let typed = part.typing.as_ref().and_then(|typing| self.last_segment(&typing.target));
        let Some(name) = self.name(part.name.or(part.short_name)).or(redefined).or(typed) else { return };
        let types = part
            .typing
            .iter()
            .flat_map(|typing| &typing.target)
            .chain(part.subsets.iter().flat_map(|(subsets, _)| &subsets.target));
        let parents = self.references(&at, types);
        let block =
            self.add_block(in_package.then(|| at.of(name.clone())), parents.into_iter(), of_usage(&part.body), false);
        self.usages.entry(name.clone()).or_insert(block);
        // An open or a symbolic bound says nothing of how many there are.
        let multiplicity = part.multiplicity.as_ref().and_then(|bounds| {
            self.text(&bounds.upper.span).trim().parse().ok().map(|count| at.of(Expr::Number(count)))
        });
        self.library.blocks[owner].parts.push(Usage { name: at.of(name), block, multiplicity });
    }

    fn value(&mut self, member: &Member) -> Option<(Property, Located<Expr>)> {
        let (name, redefines, value) = match member {
            Member::Attribute(attribute) => (attribute.name, &attribute.redefines, &attribute.value.value),
            Member::Redefinition(usage) => (usage.name, &usage.redefines, &usage.value.value),
            _ => return None,
        };
        let name = self.name(name).or_else(|| self.last_segment(&redefines.as_ref()?.target))?;
        let (property, span) = (Property::named(&name)?, &value.as_ref()?.expression.span);
        // `5 [SI::min]` is a quantity, and a string holds any expression.
        let text = self.text(span).trim().trim_matches('"').replace("SI::", "").replace(['[', ']', '\''], " ");
        let at = self.at(span);
        let refuse = |error: SyntaxError| {
            self.diagnostics.error(&at, format!("`{name}` cannot be read: {}", error.message), error.hint)
        };
        text.parse().map_err(refuse).ok().map(|value| (property, at.of(value)))
    }

    fn connection(&mut self, member: &Member) -> Option<Connection> {
        let of_end = |end: &Node<ast::ConnectionEnd>| split_path(self.text(&end.expression.span));
        let (span, ends, inside) = match member {
            Member::Flow(flow) => {
                let ends = match &flow.declaration {
                    FlowDeclaration::Declared { endpoints, .. } => (**endpoints).as_ref(),
                    FlowDeclaration::EndpointOnly { endpoints } => Some(endpoints),
                };
                let ends =
                    ends.map(|ends| [&ends.from, &ends.to].map(|end| self.path(end.references.unwrap_or(end.target))));
                (&flow.span, ends, of_flow(&flow.body))
            }
            Member::Connect(connect) => {
                (&connect.span, Some([&connect.from, &connect.to].map(of_end)), of_usage(&connect.body))
            }
            Member::Connection(usage) => {
                let ends = usage
                    .connect_from
                    .as_ref()
                    .zip(usage.connect_to.as_ref())
                    .filter(|_| usage.connect_extra_ends.is_empty());
                let inside = members!(usage.body.members(), ConnectionBody { AttributeUsage => Attribute, DefaultReferenceUsage => Redefinition });
                (&usage.span, ends.map(|(from, to)| [from, to].map(of_end)), inside)
            }
            Member::Interface(interface) => {
                let (InterfaceUsage::TypedConnect { part, body, .. } | InterfaceUsage::Connection { part, body, .. }) =
                    &interface.value
                else {
                    return None;
                };
                let path = |end: &ast::InterfaceEnd| match end.target {
                    InterfaceEndTarget::Direct(target) | InterfaceEndTarget::Named { target, .. } => self.path(target),
                };
                let ends = if let InterfacePart::Binary { from, to, .. } = &part.value {
                    Some([path(from), path(to)])
                } else {
                    None
                };
                (&interface.span, ends, members!(body.members(), InterfaceBody { AttributeUsage => Attribute }))
            }
            Member::Bind(bind) => {
                // A binding is a way for jobs only as a delegation from the block's own port.
                let ends = [&bind.left, &bind.right].map(|end| split_path(self.text(&end.span)));
                (&bind.span, Some(Some(ends).filter(|ends| ends.iter().any(|end| end.len() == 1))?), Vec::new())
            }
            _ => return None,
        };
        let at = self.at(span);
        let Some(ends) = ends else {
            self.diagnostics.warn(
                &at,
                "a connection that does not name two ends is left out",
                "write `flow from a to b` or `connect a to b`",
            );
            return None;
        };
        let prob = inside
            .iter()
            .filter_map(|member| self.value(member))
            .find(|(property, _)| *property == Property::Probability);
        Some(Connection { ends, is_directed: matches!(member, Member::Flow(_)), prob: prob.map(|(_, prob)| prob), at })
    }

    fn finish(mut self) -> Library {
        let mut unknown = Vec::new();
        for (block, name) in &self.parents {
            match self.definitions.get(name.as_str()).or(self.usages.get(name.as_str())) {
                Some(parent) => self.library.blocks[*block].parents.push(*parent),
                None => unknown.push(name),
            }
        }
        if let Some(first) = unknown.first() {
            let message =
                format!("definitions that are not in this file are taken to be empty: {}", enumerate(&unknown));
            self.diagnostics.warn(
                &first.at,
                message,
                "copy them in if they have parts or timing, or give the timing with `supply`",
            );
        }
        self.library
    }
}

type ConnectionBody = ast::ConnectionDefBodyElement;
type InterfaceBody = ast::InterfaceUsageBodyElement;

/// Splits `a.'b c'.d` or `A::b` into its names.
fn split_path(text: &str) -> Vec<String> {
    let mut is_quoted = false;
    let segments = text.split(|character| {
        is_quoted ^= character == '\'';
        !is_quoted && (character == '.' || character == ':')
    });
    segments.map(|segment| segment.trim().trim_matches('\'').to_owned()).filter(|segment| !segment.is_empty()).collect()
}
