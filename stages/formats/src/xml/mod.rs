//! XML files as trees with positions. Entities other than XML's own five are refused, never expanded or fetched.

mod parse;
mod rewrite;

use std::borrow::Cow;
use std::ops::Range;

use perfcast_metamodels::Location;

pub use rewrite::Rewrite;

use crate::Source;

/// The trees of the files of one model.
pub struct Document<'s> {
    sources: &'s [Source],
    elements: Vec<Data<'s>>,
    /// One for each source.
    roots: Vec<Id>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u32);

struct Data<'s> {
    name: Cow<'s, str>,
    /// The length of its prefix, with the colon.
    prefix: u32,
    file: u32,
    position: Position,
    origin: Origin,
    parent: Option<Id>,
    children: Vec<Id>,
    attributes: Vec<AttributeData<'s>>,
    text: Cow<'s, str>,
}

#[derive(Clone, Copy)]
enum Origin {
    Written(Extent),
    /// A rewrite has added it, for what this element says in another form.
    Derived(Id),
}

/// The offsets of an element in its source's text.
#[derive(Clone, Copy)]
struct Extent {
    start: u32,
    /// After the start tag.
    content: u32,
    /// Where the end tag starts. An element without one has none.
    close: Option<u32>,
    end: u32,
}

struct AttributeData<'s> {
    name: Cow<'s, str>,
    value: Cow<'s, str>,
    position: Position,
    /// Of its name. None if a rewrite has added it.
    offset: Option<u32>,
}

/// A line and a column.
type Position = (u32, u32);

#[derive(Clone, Copy)]
pub struct Element<'d> {
    document: &'d Document<'d>,
    id: Id,
}

#[derive(Clone, Copy)]
pub struct Attribute<'d> {
    /// Without its prefix.
    pub name: &'d str,
    pub prefix: Option<&'d str>,
    pub value: &'d str,
    source: &'d Source,
    data: &'d AttributeData<'d>,
}

/// Where an element is written in its source's text.
pub struct Spans {
    pub whole: Range<usize>,
    pub start_tag: Range<usize>,
    /// None for `<empty/>`.
    pub content: Option<Range<usize>>,
}

impl Document<'_> {
    pub fn roots(&self) -> impl Iterator<Item = Element<'_>> {
        self.roots.iter().map(|&id| Element { document: self, id })
    }
}

fn locate(source: &Source, (line, column): Position, length: usize) -> Location {
    source.at(line as usize, column as usize, length)
}

fn split_name(name: &str) -> (Option<&str>, &str) {
    // Names are short, and a search that is set up for long texts costs more than it saves.
    name.bytes().position(|byte| byte == b':').map_or((None, name), |colon| (Some(&name[..colon]), &name[colon + 1..]))
}

fn prefix_length(name: &str) -> u32 {
    (name.len() - local(name).len()) as u32
}

/// A name without its prefix.
pub fn local(name: &str) -> &str {
    split_name(name).1
}

impl<'d> Element<'d> {
    fn data(self) -> &'d Data<'d> {
        &self.document.elements[self.id.0 as usize]
    }

    /// Within one file, ids follow the order of the text.
    pub fn id(self) -> Id {
        self.id
    }

    /// Without its prefix.
    pub fn name(self) -> &'d str {
        let data = self.data();
        &data.name[data.prefix as usize..]
    }

    pub fn qualified_name(self) -> &'d str {
        &self.data().name
    }

    /// The position of its source among the document's.
    pub fn file(self) -> usize {
        self.data().file as usize
    }

    pub fn source(self) -> &'d Source {
        &self.document.sources[self.file()]
    }

    pub fn at(self) -> Location {
        locate(self.source(), self.data().position, self.written().data().name.chars().count())
    }

    /// The element of the file that this one is, or was derived from.
    pub fn written(self) -> Element<'d> {
        match self.data().origin {
            Origin::Written(_) => self,
            Origin::Derived(id) => Element { id, ..self }.written(),
        }
    }

    pub fn spans(self) -> Spans {
        match self.data().origin {
            Origin::Written(Extent { start, content, close, end }) => Spans {
                whole: start as usize..end as usize,
                start_tag: start as usize..content as usize,
                content: close.map(|close| content as usize..close as usize),
            },
            Origin::Derived(_) => self.written().spans(),
        }
    }

    pub fn text(self) -> &'d str {
        self.data().text.trim()
    }

    pub fn parent(self) -> Option<Element<'d>> {
        self.data().parent.map(|id| Element { id, ..self })
    }

    /// The element itself, then its parent, and so on.
    pub fn ancestry(self) -> impl Iterator<Item = Element<'d>> {
        std::iter::successors(Some(self), |element| element.parent())
    }

    pub fn children(self) -> impl DoubleEndedIterator<Item = Element<'d>> + Clone {
        self.data().children.iter().map(move |&id| Element { id, ..self })
    }

    pub fn children_named(self, name: &str) -> impl Iterator<Item = Element<'d>> {
        self.children().filter(move |child| child.name() == name)
    }

    /// The element itself, then all that is inside it, in order. It goes into only those children that are `wanted`.
    pub fn subtree_where(self, wanted: impl Fn(&Element<'d>) -> bool) -> impl Iterator<Item = Element<'d>> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let element = pending.pop()?;
            pending.extend(element.children().rev().filter(&wanted));
            Some(element)
        })
    }

    pub fn subtree(self) -> impl Iterator<Item = Element<'d>> {
        self.subtree_where(|_| true)
    }

    pub fn attributes(self) -> impl Iterator<Item = Attribute<'d>> {
        self.data().attributes.iter().map(move |data| self.view(data))
    }

    fn view(self, data: &'d AttributeData<'d>) -> Attribute<'d> {
        let (prefix, name) = split_name(&data.name);
        Attribute { name, prefix, value: &data.value, source: self.source(), data }
    }

    /// The attribute of this name that has no prefix.
    pub fn attribute(self, name: &str) -> Option<Attribute<'d>> {
        self.data().attributes.iter().find(|data| data.name == name).map(|data| self.view(data))
    }

    pub fn value_of(self, name: &str) -> Option<&'d str> {
        self.attribute(name).map(|attribute| attribute.value)
    }

    /// The value of the attribute of this name that has a prefix, whichever that is.
    pub fn prefixed(self, name: &str) -> Option<&'d str> {
        let has_prefix = |prefix: &str| prefix.ends_with(':') && prefix != "xmlns:";
        let named = self.data().attributes.iter().find(|data| data.name.strip_suffix(name).is_some_and(has_prefix));
        named.map(|data| &*data.value)
    }
}

impl Attribute<'_> {
    pub fn at(&self) -> Location {
        locate(self.source, self.data.position, self.name.chars().count() + self.value.chars().count() + 3)
    }

    /// Where its value stands between the quotes in its source's text.
    pub fn span(&self) -> Option<Range<usize>> {
        let offset = self.data.offset? as usize;
        let text = &self.source.text[offset..];
        let open = text.find(['"', '\''])?;
        let length = text[open + 1..].find(&text[open..=open])?;
        Some(offset + open + 1..offset + open + 1 + length)
    }
}

impl PartialEq for Element<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Element<'_> {}

impl std::hash::Hash for Element<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}
