//! Reads the textual notation of SysML v2. This is the only module that knows the parser crate.

mod connection;
mod limits;
mod members;
mod scope;

use perfcast_metamodels::collections::HashSet;
use perfcast_metamodels::expr::{Expr, SyntaxError};
use perfcast_metamodels::{Diagnostics, Failed, Located, Location, Name, UniqueNames, enumerate};
use sysml_v2_parser::ast::{self, DeclarationName, Node, ParsedDocument, QualifiedReferenceId, Span};

use self::limits::{COMMENTS, DEEPEST, STACK_BYTES};
use self::members::{Member, of_connection, of_definition, of_flow, of_package, of_root, of_usage};
use self::scope::{Reference, Scopes};
use super::{Block, Library, Port, Property, Usage};
use crate::Source;

/// Whether the first word after the comments is one that a SysML v2 file starts with.
pub fn is_text(text: &str) -> bool {
    let mut rest = text.trim_start();
    while let Some(end) = COMMENTS.iter().find(|(open, _)| rest.starts_with(open)).map(|(_, end)| end) {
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

struct Reader<'a> {
    source: &'a Source,
    document: &'a ParsedDocument,
    diagnostics: &'a mut Diagnostics,
    library: Library,
    names: UniqueNames,
    scopes: Scopes,
    /// Each block's references to what it specializes, which may be defined further on.
    parents: Vec<(usize, Located<Reference>)>,
    /// The blocks of parts and their definitions, as opposed to those of ports, connections and packages.
    of_parts: HashSet<usize>,
    /// Where each succession starts.
    successions: Vec<Located<Reference>>,
}

pub fn read_text(source: &Source, diagnostics: &mut Diagnostics) -> Result<Library, Failed> {
    limits::check(source, diagnostics)?;
    std::thread::scope(|scope| {
        let reader =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || parse(source, diagnostics));
        reader.map(|reader| reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
    .unwrap_or_else(|error| {
        Err(diagnostics.error(&source.at(1, 1, 0), format!("the parser cannot start: {error}"), "allow more memory"))
    })
}

fn parse(source: &Source, diagnostics: &mut Diagnostics) -> Result<Library, Failed> {
    let document = sysml_v2_parser::parse(&source.text).map_err(|error| {
        let at = source.at(error.line.unwrap_or(1) as usize, error.column.unwrap_or(1), 1);
        diagnostics.error(
            &at,
            format!("the SysML is broken: {}", error.message),
            error.suggestion.unwrap_or("check the brackets and semicolons".into()),
        )
    })?;
    let library = Library { blocks: Vec::new(), at: source.at(1, 1, 0) };
    let (names, scopes, parents, of_parts, successions) = Default::default();
    let mut reader =
        Reader { source, document: &document, diagnostics, library, names, scopes, parents, of_parts, successions };
    reader.package(None, source.at(1, 1, 0).of("model".to_owned()), of_root(&document.root.elements));
    reader.finish()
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

    fn redefined(&self, redefines: Option<&Node<ast::SubsettingRelationship>>) -> Option<Vec<String>> {
        Some(self.path(*redefines?.target.first()?)).filter(|path| !path.is_empty())
    }

    /// `name` is given to a block that can be the system.
    fn add_block(&mut self, outer: Option<usize>, name: Option<Name>) -> usize {
        let name = name.map(|name| name.at.of(self.names.claim(&name)));
        self.library.blocks.push(Block { name, outer, ..Block::default() });
        self.scopes.add(outer);
        self.library.blocks.len() - 1
    }

    fn specialize<'r>(
        &mut self,
        block: usize,
        scope: usize,
        at: &Location,
        parents: impl Iterator<Item = &'r QualifiedReferenceId>,
    ) {
        for parent in parents {
            self.parents.push((block, at.of(Reference { scope, path: self.path(*parent) })));
        }
    }

    fn fill(&mut self, block: usize, members: Vec<Member>) {
        members.iter().for_each(|member| self.member(block, member));
    }

    /// A package is a system of its own only if it connects its parts. Each of those can be a system too.
    fn package(&mut self, outer: Option<usize>, name: Name, members: Vec<Member>) {
        let connects = members.iter().any(|member| {
            matches!(member, Member::Flow(_) | Member::Connect(_) | Member::Connection(_) | Member::Interface(_))
        });
        let block = self.add_block(outer, connects.then(|| name.clone()));
        outer.into_iter().for_each(|outer| self.scopes.declare(outer, &name, block));
        for member in &members {
            match member {
                Member::Part(part) => self.part(block, part, true),
                _ => self.member(block, member),
            }
        }
        if !connects {
            self.library.blocks[block].parts.clear();
        }
    }

    fn package_name(&self, span: &Span) -> Name {
        let head = self.text(span).split(['{', ';']).next().unwrap_or_default();
        let name = head.split_once("package").map_or("", |(_, name)| name);
        self.at(span).of(name.rsplit('>').next().unwrap_or_default().trim().trim_matches('\'').to_owned())
    }

    fn member(&mut self, owner: usize, member: &Member) {
        match member {
            Member::Package(package) => {
                self.package(Some(owner), self.package_name(&package.span), of_package(package.body.members()))
            }
            Member::Library(package) => {
                self.package(Some(owner), self.package_name(&package.span), of_package(package.body.members()))
            }
            Member::Import(import) => {
                let path = self.path(import.target.reference);
                let name = path.last().cloned().filter(|_| !self.text(&import.target.span).contains('*'));
                self.scopes.import(Reference { scope: owner, path }, name);
            }
            Member::Alias(alias) => {
                for name in self.names_of(&alias.identification) {
                    self.scopes.import(Reference { scope: owner, path: self.path(alias.target) }, Some(name));
                }
            }
            Member::PartDef(part) => {
                let name =
                    self.names_of(&part.identification).into_iter().next().map(|name| self.at(&part.span).of(name));
                let block = self.definition(owner, name, &part.span, &part.identification, &part.specializes);
                self.of_parts.insert(block);
                self.fill(block, of_definition(&part.body));
            }
            Member::PortDef(port) => {
                let block = self.definition(owner, None, &port.span, &port.identification, &port.specializes);
                self.library.blocks[block].sends = self.sends(port.body.members().map(|item| &item.span));
            }
            Member::FlowDef(flow) => {
                let block = self.definition(owner, None, &flow.span, &flow.identification, &flow.specializes);
                self.fill(block, of_flow(&flow.body));
            }
            Member::ConnectionDef(connection) => {
                let block =
                    self.definition(owner, None, &connection.span, &connection.identification, &connection.specializes);
                self.fill(block, of_connection(&connection.body));
            }
            Member::Part(part) => self.part(owner, part, false),
            Member::Port(port) => {
                let sends = self.sends([&port.span].into_iter().chain(port.body.members().map(|item| &item.span)));
                self.port(owner, port.name, &port.span, port.typing.as_ref(), sends);
            }
            Member::Item(item) => self.port(owner, item.name, &item.span, None, self.sends([&item.span].into_iter())),
            Member::Attribute(own) => self.attribute(owner, own.name, own.redefines.as_ref(), own.value.value.as_ref()),
            Member::Redefinition(own) => {
                self.attribute(owner, own.name, own.redefines.as_ref(), own.value.value.as_ref())
            }
            Member::First(succession) => self.succession(owner, &succession.first.span),
            Member::Succession(succession) => self.succession(owner, &succession.source.span),
            Member::Flow(_) | Member::Connect(_) | Member::Connection(_) | Member::Interface(_) | Member::Bind(_) => {
                self.connection(owner, member)
            }
        }
    }

    fn names_of(&self, identification: &ast::Identification) -> Vec<String> {
        [identification.name, identification.short_name].into_iter().filter_map(|name| self.name(name)).collect()
    }

    fn definition(
        &mut self,
        owner: usize,
        name: Option<Name>,
        span: &Span,
        identification: &ast::Identification,
        specializes: &Option<Node<ast::TypingRelationship>>,
    ) -> usize {
        let block = self.add_block(Some(owner), name);
        self.names_of(identification).iter().for_each(|name| self.scopes.declare(owner, name, block));
        self.specialize(block, owner, &self.at(span), specializes.iter().flat_map(|parents| &parents.target));
        block
    }

    fn part(&mut self, owner: usize, part: &Node<ast::PartUsage>, can_be_system: bool) {
        let at = self.at(&part.span);
        let own = [part.name, part.short_name].into_iter().filter_map(|name| self.name(name));
        let mut names: Vec<String> =
            own.chain(self.redefined(part.redefines.as_ref()).and_then(|mut path| path.pop())).collect();
        let types = part.typing.iter().flat_map(|typing| &typing.target);
        let typed = || self.path(*types.clone().next()?).pop();
        let Some(name) = names.first().cloned().or_else(typed) else { return };
        let block = self.add_block(Some(owner), can_be_system.then(|| at.of(name.clone())));
        self.of_parts.insert(block);
        self.specialize(block, owner, &at, types.chain(part.subsets.iter().flat_map(|(subsets, _)| &subsets.target)));
        names.iter().for_each(|name| self.scopes.declare(owner, name, block));
        self.fill(block, of_usage(&part.body));
        let multiplicity = part.multiplicity.as_ref().and_then(|bounds| {
            let upper = self.text(&bounds.upper.span).parse().ok();
            if upper.is_none() {
                self.diagnostics.warn(
                    &at,
                    format!("`{name}` has no upper bound, and is taken to be one part"),
                    "give a number, or `servers`",
                );
            }
            upper.map(|upper| at.of(upper))
        });
        names.retain(|other| *other != name);
        self.library.blocks[owner].parts.push(Usage { name: at.of(name), other_names: names, block, multiplicity });
    }

    /// Whether these declarations are all `out` or all `in`, as far as they have a direction.
    fn sends<'s>(&self, declarations: impl Iterator<Item = &'s Span>) -> Option<bool> {
        let words = declarations.filter_map(|span| self.text(span).split_whitespace().next());
        let directions: Vec<&str> = words.filter(|word| ["in", "out", "inout"].contains(word)).collect();
        let first = *directions.first()?;
        (first != "inout" && directions.iter().all(|other| *other == first)).then_some(first == "out")
    }

    fn port(
        &mut self,
        owner: usize,
        name: Option<DeclarationName>,
        span: &Span,
        typing: Option<&Node<ast::TypingRelationship>>,
        sends: Option<bool>,
    ) {
        let Some(name) = self.name(name) else { return };
        let block = self.add_block(Some(owner), None);
        self.specialize(block, owner, &self.at(span), typing.iter().flat_map(|typing| &typing.target));
        self.library.blocks[block].sends = sends;
        let is_conjugated = typing.is_some_and(|typing| typing.is_conjugated);
        self.library.blocks[owner].ports.insert(name, Port { block, is_conjugated });
    }

    fn attribute(
        &mut self,
        mut owner: usize,
        name: Option<DeclarationName>,
        redefines: Option<&Node<ast::SubsettingRelationship>>,
        value: Option<&Node<ast::FeatureValue>>,
    ) {
        let Some(span) = value.map(|value| &value.expression.span) else { return };
        let (at, mut path) = (self.at(span), self.redefined(redefines).unwrap_or_default());
        let names: Vec<String> = self.name(name).into_iter().chain(path.pop()).collect();
        // `:>> press.serviceTime` is short for redefining `press` around it. `Machine::serviceTime` is not.
        if redefines.is_some_and(|redefines| self.text(&redefines.span).contains('.')) {
            for part in path.into_iter().take(DEEPEST) {
                let block = self.add_block(Some(owner), None);
                let usage = Usage { name: at.of(part), other_names: Vec::new(), block, multiplicity: None };
                self.library.blocks[std::mem::replace(&mut owner, block)].parts.push(usage);
            }
        }
        let (value, block) = (expression(self.text(span)), &mut self.library.blocks[owner]);
        for name in names {
            match (Property::named(&name), &value) {
                (Some(property), Ok(value)) => property.set(&mut block.timing, at.of(value.clone())),
                (Some(_), Err(error)) => {
                    _ = self.diagnostics.error(
                        &at,
                        format!("`{name}` cannot be read: {}", error.message),
                        error.hint.clone(),
                    )
                }
                (None, _) => {}
            }
            block.attributes.insert(name, value.as_ref().ok().map(|value| at.of(value.clone())));
        }
    }

    fn succession(&mut self, scope: usize, first: &Span) {
        self.successions.push(self.at(first).of(Reference { scope, path: split_path(self.text(first)) }));
    }

    fn finish(mut self) -> Result<Library, Failed> {
        self.scopes.resolve_imports();
        let mut unknown = Vec::new();
        for (block, reference) in &self.parents {
            let name = reference.path.join("::");
            let mut candidates = self.scopes.candidates(reference);
            // `part engine : engine` means the other one.
            if candidates == [*block] {
                candidates = self.scopes.namesakes(reference).into_iter().filter(|other| other != block).collect();
            }
            match candidates[..] {
                [parent] => self.library.blocks[*block].parents.push(parent),
                [] => unknown.extend(self.of_parts.contains(block).then(|| reference.at.of(name))),
                _ => {
                    _ = self.diagnostics.error(
                        &reference.at,
                        format!("`{name}` could be several definitions"),
                        "qualify it, or import the one that is meant",
                    )
                }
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
        for first in &self.successions {
            if self.scopes.candidates(first).iter().any(|block| self.of_parts.contains(block)) {
                let message =
                    format!("the succession after `{}` carries no jobs, and is left out", first.path.join("."));
                self.diagnostics.warn(&first.at, message, "write a `flow` for the way that jobs take");
            }
        }
        self.diagnostics.unless_failed(self.library)
    }
}

/// `5 [SI::min]` is a quantity, and a string holds any expression.
fn expression(text: &str) -> Result<Expr, SyntaxError> {
    let mut text = text.trim().trim_matches('"').replace("SI::", "").replace('\'', "");
    for unit in ["s", "min", "h", "d"] {
        text = text.replace(&format!("[{unit}^-1]"), &format!("[1/{unit}]"));
    }
    text.replace("[d]", "[day]").replace("/d]", "/day]").replace(['[', ']'], " ").parse()
}

/// Splits `a.'b c'.d` or `A::b` into its names.
fn split_path(text: &str) -> Vec<String> {
    let mut is_quoted = false;
    let segments = text.split(|character| {
        is_quoted ^= character == '\'';
        !is_quoted && (character == '.' || character == ':')
    });
    segments.map(|segment| segment.trim().trim_matches('\'').to_owned()).filter(|segment| !segment.is_empty()).collect()
}
