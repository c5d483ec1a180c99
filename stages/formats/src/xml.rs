//! An XML document as a tree with positions. Entities other than XML's own five are refused, never expanded or fetched.

use std::borrow::Cow;

use perfcast_metamodels::{Diagnostics, Failed, Location};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::Source;

const DEEPEST: usize = 200;

pub struct Document<'s> {
    source: &'s Source,
    /// In document order.
    elements: Vec<Data<'s>>,
}

struct Data<'s> {
    name: &'s str,
    position: Position,
    parent: Option<u32>,
    children: Vec<u32>,
    attributes: Vec<(&'s str, String, Position)>,
    text: String,
}

/// A line and a column.
type Position = (u32, u32);

#[derive(Clone, Copy)]
pub struct Element<'d> {
    document: &'d Document<'d>,
    index: u32,
}

#[derive(Clone, Copy)]
pub struct Attribute<'d> {
    /// Without its prefix.
    pub name: &'d str,
    pub prefix: Option<&'d str>,
    pub value: &'d str,
    source: &'d Source,
    position: Position,
}

impl<'s> Document<'s> {
    pub fn parse(source: &'s Source, diagnostics: &mut Diagnostics) -> Result<Document<'s>, Failed> {
        let mut builder =
            Builder { text: &source.text, offset: 0, position: (1, 1), elements: Vec::new(), open: Vec::new() };
        builder.read().map_err(|(position, problem)| {
            let hint = match problem.contains("entity") {
                true => "write `&amp;` for an ampersand; entities that a file declares itself are never expanded",
                false => "the file may be cut short or damaged by a merge; export it again from the modelling tool",
            };
            diagnostics.error(&locate(source, position, 1), format!("the XML is broken: {problem}"), hint)
        })?;
        Ok(Document { source, elements: builder.elements })
    }

    pub fn root(&self) -> Element<'_> {
        Element { document: self, index: 0 }
    }
}

fn locate(source: &Source, (line, column): Position, length: usize) -> Location {
    source.at(line as usize, column as usize, length)
}

struct Builder<'s> {
    text: &'s str,
    /// The last offset that was turned into a position, and that position.
    offset: usize,
    position: Position,
    elements: Vec<Data<'s>>,
    open: Vec<u32>,
}

impl<'s> Builder<'s> {
    fn read(&mut self) -> Result<(), (Position, String)> {
        let mut reader = Reader::from_str(self.text);
        loop {
            let start = reader.buffer_position() as usize;
            let event = reader.read_event().map_err(|error| self.fail(reader.error_position() as usize, error))?;
            let text: Cow<str> = match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    let index = self.element(tag, start)?;
                    self.open.extend(matches!(event, Event::Start(_)).then_some(index));
                    continue;
                }
                Event::End(_) => {
                    self.open.pop();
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
            if let Some(data) = self.open.last().map(|open| &mut self.elements[*open as usize]) {
                // White space between elements is not worth keeping.
                if !data.text.is_empty() || !text.trim().is_empty() {
                    data.text.push_str(&text);
                }
            }
        }
    }

    fn element(&mut self, tag: &BytesStart, start: usize) -> Result<u32, (Position, String)> {
        let parent = self.open.last().copied();
        if parent.is_none() && !self.elements.is_empty() {
            return Err(self.fail(start, "there is a second root element"));
        }
        if self.open.len() >= DEEPEST {
            return Err(self.fail(start, format!("the nesting is past the limit of {DEEPEST} levels")));
        }
        let (name, position) = (self.original(tag.name().into_inner()).1, self.advance(start + 1));
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| self.fail(start, error))?;
            let (offset, key) = self.original(attribute.key.into_inner());
            let value =
                attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|error| self.fail(offset, error))?;
            attributes.push((key, value.into_owned(), self.advance(offset)));
        }
        let index = self.elements.len() as u32;
        self.elements.push(Data { name, position, parent, children: Vec::new(), attributes, text: String::new() });
        if let Some(parent) = parent {
            self.elements[parent as usize].children.push(index);
        }
        Ok(index)
    }

    /// Finds the offset of a piece that the reader has borrowed from the text, and lends it for as long as the text.
    fn original(&self, piece: &str) -> (usize, &'s str) {
        let offset = piece.as_ptr().addr().wrapping_sub(self.text.as_ptr().addr());
        (offset, self.text.get(offset..offset.wrapping_add(piece.len())).unwrap_or_default())
    }

    fn finish(&mut self) -> Result<(), (Position, String)> {
        match self.open.last().map(|open| &self.elements[*open as usize]) {
            Some(open) => Err((open.position, format!("the file ends before `{}` is closed", open.name))),
            None if self.elements.is_empty() => Err(((1, 1), "there is no element".to_owned())),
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

    fn fail(&mut self, offset: usize, problem: impl ToString) -> (Position, String) {
        (self.advance(offset), problem.to_string())
    }
}

fn split_name(name: &str) -> (Option<&str>, &str) {
    name.split_once(':').map_or((None, name), |(prefix, local)| (Some(prefix), local))
}

/// A name without its prefix.
pub fn local(name: &str) -> &str {
    split_name(name).1
}

impl<'d> Element<'d> {
    fn data(self) -> &'d Data<'d> {
        &self.document.elements[self.index as usize]
    }

    /// Without its prefix.
    pub fn name(self) -> &'d str {
        local(self.data().name)
    }

    pub fn at(self) -> Location {
        locate(self.document.source, self.data().position, self.data().name.chars().count())
    }

    pub fn text(self) -> &'d str {
        self.data().text.trim()
    }

    pub fn parent(self) -> Option<Element<'d>> {
        self.data().parent.map(|index| Element { index, ..self })
    }

    /// The element itself, then its parent, and so on.
    pub fn ancestry(self) -> impl Iterator<Item = Element<'d>> {
        std::iter::successors(Some(self), |element| element.parent())
    }

    pub fn children(self) -> impl DoubleEndedIterator<Item = Element<'d>> + Clone {
        self.data().children.iter().map(move |&index| Element { index, ..self })
    }

    pub fn children_named(self, name: &str) -> impl Iterator<Item = Element<'d>> {
        self.children().filter(move |child| child.name() == name)
    }

    pub fn attributes(self) -> impl Iterator<Item = Attribute<'d>> {
        self.data().attributes.iter().map(move |(name, value, position)| {
            let (prefix, name) = split_name(name);
            Attribute { name, prefix, value, source: self.document.source, position: *position }
        })
    }

    /// The attribute of this name that has no prefix.
    pub fn attribute(self, name: &str) -> Option<Attribute<'d>> {
        self.attributes().find(|attribute| attribute.name == name && attribute.prefix.is_none())
    }

    /// The value of the attribute of this name that has a prefix, whichever that is.
    pub fn prefixed(self, name: &str) -> Option<&'d str> {
        let mut named = self.attributes().filter(|attribute| attribute.name == name);
        named
            .find(|attribute| attribute.prefix.is_some_and(|prefix| prefix != "xmlns"))
            .map(|attribute| attribute.value)
    }
}

impl Attribute<'_> {
    pub fn at(&self) -> Location {
        locate(self.source, self.position, self.name.chars().count() + self.value.chars().count() + 3)
    }
}

impl PartialEq for Element<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.index == other.index
    }
}

impl Eq for Element<'_> {}

impl std::hash::Hash for Element<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.index.hash(state);
    }
}
