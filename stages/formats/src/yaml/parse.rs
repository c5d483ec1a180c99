//! Builds the tree from the parser's events.

use perfcast_metamodels::collections::HashMap;
use perfcast_metamodels::{Diagnostics, Failed, Location, Name};
use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle, Span, StructureStyle};

use super::{Node, Value};
use crate::Source;

const DEEPEST: usize = 200;
/// The limit on what aliases may add to a file, in values plus bytes of text.
const MOST_COPIED: usize = 2_000_000;
const SYNTAX: &str =
    "check the indentation and brackets here and on the line before; quote a value that holds `: ` or ` #`";

pub fn parse(source: &Source, diagnostics: &mut Diagnostics) -> Result<Node, Failed> {
    let mut builder = Builder { open: Vec::new(), anchors: HashMap::default(), copied: 0, root: None, diagnostics };
    for event in Parser::new_from_str(&source.text) {
        let (event, span) = event.map_err(|error| {
            let at = source.at(error.marker().line(), error.marker().col() + 1, 1);
            match error.info().contains("recursion limit") {
                true => builder.refuse_nesting(&at),
                false => builder.diagnostics.error(
                    &at,
                    format!("the YAML is broken: {}", error.info()),
                    likely_cause(&source.text),
                ),
            }
        })?;
        builder.event(event, location(source, span))?;
    }
    Ok(builder.root.unwrap_or_default())
}

/// Text that was pasted from a web page or a chat breaks in ways that are hard to see.
fn likely_cause(text: &str) -> &'static str {
    if text.lines().any(|line| line.starts_with("```")) {
        "remove the ``` lines around the text"
    } else if text.contains('\u{a0}') {
        "the file holds a no-break space (U+00A0), which YAML does not take for a space"
    } else {
        SYNTAX
    }
}

fn location(source: &Source, span: Span) -> Location {
    let length = if span.start.line() == span.end.line() { span.end.col().saturating_sub(span.start.col()) } else { 1 };
    source.at(span.start.line(), span.start.col() + 1, length.max(1))
}

struct Builder<'a> {
    open: Vec<Collection>,
    /// Each with its size and its depth.
    anchors: HashMap<usize, (Node, (usize, usize))>,
    copied: usize,
    root: Option<Node>,
    diagnostics: &'a mut Diagnostics,
}

/// A list or a map whose end has not come yet. A map's items are keys and values in turn.
struct Collection {
    at: Location,
    anchor: usize,
    is_map: bool,
    is_flow: bool,
    /// Each with whether it is a scalar without quotes.
    items: Vec<(Node, bool)>,
}

impl Builder<'_> {
    fn event(&mut self, event: Event, at: Location) -> Result<(), Failed> {
        let is_map = matches!(event, Event::MappingStart { .. });
        match event {
            Event::DocumentStart { .. } if self.root.is_some() => {
                Err(self.diagnostics.error(&at, "the file holds a second YAML document", "give each its own file"))
            }
            Event::SequenceStart { style, anchor_id, .. } | Event::MappingStart { style, anchor_id, .. } => {
                self.check_depth(1, &at)?;
                let is_flow = style == StructureStyle::Flow;
                self.open.push(Collection { at, anchor: anchor_id, is_map, is_flow, items: Vec::new() });
                Ok(())
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Some(collection) = self.open.pop() else { return Ok(()) };
                let anchor = collection.anchor;
                let node = collection.finish(self.diagnostics)?;
                self.add(node, anchor, false)
            }
            Event::Scalar { value, style, anchor_id, .. } => {
                let is_plain = matches!(style, ScalarStyle::Plain { .. });
                let is_null = is_plain && matches!(&*value, "" | "~" | "null" | "Null" | "NULL");
                self.add(
                    Node { at, value: if is_null { Value::Null } else { Value::Scalar(value.into_owned()) } },
                    anchor_id,
                    is_plain,
                )
            }
            Event::Alias { anchor_id, .. } => {
                let Some((node, (size, depth))) = self.anchors.get(&anchor_id).cloned() else {
                    return Err(self.diagnostics.error(
                        &at,
                        "the alias stands inside what it names",
                        "write the value out",
                    ));
                };
                self.check_depth(depth, &at)?;
                self.count_copy(size, &at)?;
                self.add(node, 0, false)
            }
            _ => Ok(()),
        }
    }

    fn add(&mut self, node: Node, anchor: usize, is_plain: bool) -> Result<(), Failed> {
        if anchor != 0 {
            let extent = extent(&node);
            self.count_copy(extent.0, &node.at)?;
            self.anchors.insert(anchor, (node.clone(), extent));
        }
        match self.open.last_mut() {
            Some(collection) => collection.items.push((node, is_plain)),
            None => self.root = Some(node),
        }
        Ok(())
    }

    fn check_depth(&mut self, more: usize, at: &Location) -> Result<(), Failed> {
        if self.open.len() + more > DEEPEST { Err(self.refuse_nesting(at)) } else { Ok(()) }
    }

    fn refuse_nesting(&mut self, at: &Location) -> Failed {
        self.diagnostics.error(at, format!("the nesting is past the limit of {DEEPEST} levels"), "flatten it")
    }

    fn count_copy(&mut self, size: usize, at: &Location) -> Result<(), Failed> {
        self.copied += size;
        if self.copied > MOST_COPIED {
            let message = format!("the aliases expand past the limit of {MOST_COPIED} values and bytes");
            return Err(self.diagnostics.error(at, message, "do not nest aliases in one another"));
        }
        Ok(())
    }
}

/// The size and the depth of a tree.
fn extent(node: &Node) -> (usize, usize) {
    let add = |(size, depth): (usize, usize), (more, below): (usize, usize)| (size + more, depth.max(below + 1));
    match &node.value {
        Value::Null => (1, 0),
        Value::Scalar(text) => (1 + text.len(), 0),
        Value::List(items) => items.iter().map(extent).fold((1, 1), add),
        Value::Map(entries) => entries.iter().flat_map(|(key, node)| [(key.len(), 0), extent(node)]).fold((1, 1), add),
    }
}

impl Collection {
    fn finish(self, diagnostics: &mut Diagnostics) -> Result<Node, Failed> {
        let Collection { at, is_map, is_flow, items, .. } = self;
        let mut may_continue = false;
        if !is_map {
            let mut list: Vec<Node> = Vec::new();
            for (item, is_plain) in items {
                if !(may_continue && list.last_mut().is_some_and(|last| rejoin(last, &item))) {
                    list.push(item);
                    may_continue = is_flow && is_plain;
                }
            }
            return Ok(Node { at, value: Value::List(list) });
        }
        let mut entries: Vec<(Name, Node)> = Vec::new();
        let mut lines = HashMap::default();
        let mut items = items.into_iter();
        while let (Some((key, _)), Some((mut value, is_plain))) = (items.next(), items.next()) {
            let is_bare = matches!(value.value, Value::Null);
            if may_continue && is_bare && entries.last_mut().is_some_and(|(_, last)| rejoin(last, &key)) {
                continue;
            }
            may_continue = is_flow && is_plain;
            let Value::Scalar(text) = key.value else {
                return Err(diagnostics.error(&key.at, "a key must be a name", "quote it if it is one"));
            };
            if is_bare {
                value.at = key.at.clone();
            }
            match lines.insert(text.clone(), key.at.line) {
                Some(first) => drop(diagnostics.error(
                    &key.at,
                    format!("`{text}` is given twice"),
                    format!("it is also on line {first}"),
                )),
                None => entries.push((key.at.of(text), value)),
            }
        }
        Ok(Node { at, value: Value::Map(entries) })
    }
}

/// Inside `{ }` and `[ ]` YAML splits `uniform(1, 3)` at its comma. This puts the pieces together again.
fn rejoin(start: &mut Node, piece: &Node) -> bool {
    /// No value that perfcast accepts is longer, and the bound keeps joining linear.
    const LONGEST: usize = 4000;
    let (Value::Scalar(text), Value::Scalar(more)) = (&mut start.value, &piece.value) else { return false };
    let is_open = text.len() < LONGEST && text.matches('(').count() > text.matches(')').count();
    if is_open {
        *text = format!("{text}, {more}");
        if piece.at.line == start.at.line {
            start.at.length = (piece.at.column + piece.at.length).saturating_sub(start.at.column);
        }
    }
    is_open
}
