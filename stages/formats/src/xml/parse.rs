//! Builds the trees from quick-xml's events.

use std::borrow::Cow;

use perfcast_metamodels::{Diagnostics, Failed};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{AttributeData, Data, Document, Extent, Id, Origin, Position, locate, prefix_length};
use crate::Source;

const DEEPEST: usize = 200;
/// Of elements and attributes together. It bounds the memory that a file of tiny elements takes.
const MOST_PARTS: usize = 20_000_000;

enum Problem {
    Broken(String),
    Entity(String),
    PastLimit(String),
}

type Step<T> = Result<T, (Position, Problem)>;

impl<'s> Document<'s> {
    pub fn parse(sources: &'s [Source], diagnostics: &mut Diagnostics) -> Result<Document<'s>, Failed> {
        let mut document = Document { sources, elements: Vec::new(), roots: Vec::new() };
        let mut parts = 0;
        for (file, source) in (0..).zip(sources) {
            document.roots.push(Id(document.elements.len() as u32));
            let (root, elements) = (document.elements.len(), &mut document.elements);
            let mut builder = Builder {
                text: &source.text,
                file,
                root,
                offset: 0,
                position: (1, 1),
                parts: &mut parts,
                elements,
                open: Vec::new(),
                attributes: Vec::new(),
            };
            builder.read().map_err(|(position, problem)| {
                let (message, hint) = match problem {
                    Problem::Broken(problem) => (
                        format!("the XML is broken: {problem}"),
                        "the file may be cut short or damaged by a merge; export it again from the modelling tool",
                    ),
                    Problem::Entity(problem) => (
                        format!("the XML is broken: {problem}"),
                        "write `&amp;` for an ampersand; entities that a file declares itself are never expanded or read",
                    ),
                    Problem::PastLimit(problem) => (problem, "split the model, or leave out what has no bearing on performance"),
                };
                diagnostics.error(&locate(source, position, 1), message, hint)
            })?;
        }
        Ok(document)
    }
}

struct Builder<'s, 'b> {
    text: &'s str,
    file: u32,
    root: usize,
    /// The last offset that was turned into a position, and that position.
    offset: usize,
    position: Position,
    parts: &'b mut usize,
    elements: &'b mut Vec<Data<'s>>,
    open: Vec<Id>,
    /// Those of the element being read. Gathering them here lets each element take no more room than it needs.
    attributes: Vec<AttributeData<'s>>,
}

impl<'s> Builder<'s, '_> {
    fn read(&mut self) -> Step<()> {
        let mut reader = Reader::from_str(self.text);
        loop {
            let start = reader.buffer_position() as usize;
            let event = reader.read_event().map_err(|error| self.fail(reader.error_position() as usize, error))?;
            let end = reader.buffer_position() as u32;
            let text: Cow<str> = match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    let id = self.element(tag, Extent { start: start as u32, content: end, close: None, end })?;
                    self.open.extend(matches!(event, Event::Start(_)).then_some(id));
                    continue;
                }
                Event::End(_) => {
                    if let Some(Origin::Written(extent)) =
                        self.open.pop().map(|id| &mut self.elements[id.0 as usize].origin)
                    {
                        (extent.close, extent.end) = (Some(start as u32), end);
                    }
                    continue;
                }
                Event::Text(text) => text.xml10_content(),
                Event::CData(text) => text.xml10_content(),
                Event::GeneralRef(entity) => {
                    let written = format!("&{};", entity.xml10_content());
                    quick_xml::escape::unescape(&written).map_err(|error| self.fail(start, error))?.into_owned().into()
                }
                Event::Eof => return self.finish(),
                _ => continue,
            };
            if let Some(data) = self.open.last().map(|open| &mut self.elements[open.0 as usize]) {
                // White space between elements is not worth keeping.
                if !data.text.is_empty() || !text.trim().is_empty() {
                    data.text.to_mut().push_str(&text);
                }
            }
        }
    }

    fn element(&mut self, tag: &BytesStart, extent: Extent) -> Step<Id> {
        let (parent, start) = (self.open.last().copied(), extent.start as usize);
        if parent.is_none() && self.elements.len() > self.root {
            return Err(self.fail(start, "there is a second root element"));
        }
        let (name, position) = (self.original(tag.name().into_inner()), self.advance(start + 1));
        if self.open.len() >= DEEPEST {
            return Err((position, Problem::PastLimit(format!("the nesting is past the limit of {DEEPEST} levels"))));
        }
        self.count(position)?;

        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| self.fail(start, error))?;
            let name = attribute.key.into_inner();
            let offset = self.offset_of(name);
            let value = match attribute.normalized_value(XmlVersion::Implicit1_0) {
                Ok(Cow::Borrowed(value)) => self.original(value),
                Ok(Cow::Owned(value)) => value.into(),
                Err(error) => return Err(self.fail(offset, error)),
            };
            self.count(position)?;
            let (name, position) = (self.original(name), self.advance(offset));
            self.attributes.push(AttributeData { name, value, position, offset: Some(offset as u32) });
        }
        let attributes = self.attributes.drain(..).collect();
        let (id, origin, file) = (Id(self.elements.len() as u32), Origin::Written(extent), self.file);
        self.elements.push(Data {
            prefix: prefix_length(&name),
            name,
            file,
            position,
            origin,
            parent,
            children: Vec::new(),
            attributes,
            text: "".into(),
        });
        if let Some(parent) = parent {
            self.elements[parent.0 as usize].children.push(id);
        }
        Ok(id)
    }

    fn count(&mut self, position: Position) -> Step<()> {
        *self.parts += 1;
        let problem = || format!("the model is past the limit of {MOST_PARTS} XML elements and attributes");
        if *self.parts > MOST_PARTS { Err((position, Problem::PastLimit(problem()))) } else { Ok(()) }
    }

    fn offset_of(&self, piece: &str) -> usize {
        piece.as_ptr().addr().wrapping_sub(self.text.as_ptr().addr())
    }

    /// Lends a piece that the reader has borrowed from the text for as long as the text.
    fn original(&self, piece: &str) -> Cow<'s, str> {
        let offset = self.offset_of(piece);
        self.text.get(offset..offset.wrapping_add(piece.len())).map_or_else(|| piece.to_owned().into(), Cow::Borrowed)
    }

    fn finish(&mut self) -> Step<()> {
        match self.open.last().map(|open| &self.elements[open.0 as usize]) {
            Some(open) => {
                Err((open.position, Problem::Broken(format!("the file ends before `{}` is closed", open.name))))
            }
            None if self.elements.len() == self.root => {
                Err(((1, 1), Problem::Broken("there is no element".to_owned())))
            }
            None => Ok(()),
        }
    }

    /// Counts on from the last position, so that a file of one long line takes linear time too.
    fn advance(&mut self, offset: usize) -> Position {
        for &byte in self.text.as_bytes().get(self.offset..offset).unwrap_or_default() {
            let (line, column) = self.position;
            let starts_character = byte & 0xc0 != 0x80;
            self.position = if byte == b'\n' { (line + 1, 1) } else { (line, column + u32::from(starts_character)) };
        }
        self.offset = self.offset.max(offset);
        self.position
    }

    fn fail(&mut self, offset: usize, problem: impl ToString) -> (Position, Problem) {
        let problem = problem.to_string();
        (
            self.advance(offset),
            if problem.contains("entity") { Problem::Entity(problem) } else { Problem::Broken(problem) },
        )
    }
}
