//! Changes to the text of XML files that leave all else as it is.

use perfcast_metamodels::collections::IndexMap;

use std::ops::Range;

use quick_xml::escape::escape;

use crate::encoding::Splice;
use crate::xmi::dialects::NOTES;
use crate::xml::{Attribute, Element};

/// Where the text of one value stands.
#[derive(Clone, Copy)]
pub enum Slot<'d> {
    Attribute(Element<'d>, Attribute<'d>),
    Content(Element<'d>),
    /// The body of a comment, which has the tag's name before the value.
    Comment(Element<'d>, &'d str),
}

#[derive(Default)]
struct Additions {
    attributes: Vec<(String, String)>,
    /// As XML.
    children: Vec<String>,
}

#[derive(Default)]
pub struct Edits<'d> {
    /// Each with the position of its file.
    splices: Vec<(usize, Splice)>,
    additions: IndexMap<Element<'d>, Additions>,
}

/// An element with attributes, and with text or XML inside if `content` is given.
pub fn element(name: &str, attributes: &[(&str, &str)], content: Option<&str>) -> String {
    let attributes: String = attributes.iter().map(|(name, value)| format!(" {name}=\"{}\"", escape(*value))).collect();
    content
        .map_or_else(|| format!("<{name}{attributes}/>"), |content| format!("<{name}{attributes}>{content}</{name}>"))
}

pub fn text_element(name: &str, text: &str) -> String {
    element(name, &[], Some(&escape(text)))
}

/// The white space before an element that starts its line.
fn indentation(element: Element<'_>) -> Option<&str> {
    let before = &element.source().text[..element.spans().whole.start];
    let rest = before.trim_end_matches([' ', '\t']);
    rest.ends_with('\n').then(|| &before[rest.len()..])
}

impl<'d> Edits<'d> {
    pub fn replace(&mut self, slot: Slot<'d>, text: &str) {
        let escaped = || escape(text).into_owned();
        match slot {
            Slot::Comment(comment, name) => {
                let body = comment
                    .attribute("body")
                    .map(|body| Slot::Attribute(comment, body))
                    .or(comment.children_named("body").next().map(Slot::Content));
                body.into_iter().for_each(|body| self.replace(body, &format!("{name}={text}")));
            }
            Slot::Attribute(owner, attribute) => {
                let before_notes = |span: Range<usize>| {
                    span.start
                        ..owner.source().text[span.clone()].find(NOTES).map_or(span.end, |notes| span.start + notes)
                };
                self.splices.extend(attribute.span().map(|span| (owner.file(), (before_notes(span), escaped()))))
            }
            Slot::Content(holder) => {
                let spans = holder.spans();
                let filled =
                    || (spans.whole.end - 2..spans.whole.end, format!(">{}</{}>", escaped(), holder.qualified_name()));
                self.splices
                    .push((holder.file(), spans.content.clone().map_or_else(filled, |content| (content, escaped()))));
            }
        }
    }

    pub fn add_attribute(&mut self, owner: Element<'d>, name: String, value: &str) {
        self.additions.entry(owner).or_default().attributes.push((name, escape(value).into_owned()));
    }

    /// It goes after the parent's other children.
    pub fn add_child(&mut self, parent: Element<'d>, xml: String) {
        self.additions.entry(parent).or_default().children.push(xml);
    }

    pub fn is_empty(&self) -> bool {
        self.splices.is_empty() && self.additions.is_empty()
    }

    /// The splices for each of so many files.
    pub fn into_splices(mut self, files: usize) -> Vec<Vec<Splice>> {
        for (parent, Additions { attributes, children }) in self.additions {
            let (spans, text) = (parent.spans(), &parent.source().text);
            let tag = &text[spans.start_tag.clone()];
            let quote = tag.chars().find(|letter| ['"', '\''].contains(letter)).unwrap_or('"');
            let after_attributes = spans.start_tag.start + tag.trim_end_matches(['>', '/']).trim_end().len();
            let added: String =
                attributes.iter().map(|(name, value)| format!(" {name}={quote}{value}{quote}")).collect();
            self.splices.push((parent.file(), (after_attributes..after_attributes, added)));
            if children.is_empty() {
                continue;
            }
            let own = indentation(parent);
            let last = parent.children().rfind(|child| child.written() == *child);
            let inner = match last {
                Some(last) => indentation(last).map(str::to_owned),
                None => own.map(|own| format!("{own}{}", if own.starts_with('\t') { "\t" } else { "  " })),
            };
            let line = |indentation: Option<&str>| {
                indentation.map_or_else(String::new, |indentation| format!("\n{indentation}"))
            };
            let added: String = children.iter().map(|child| line(inner.as_deref()) + child).collect();
            let splice = match spans.content {
                Some(content) => {
                    let end = content.start + text[content].trim_end().len();
                    (end..end, added)
                }
                None => (
                    spans.whole.end - 2..spans.whole.end,
                    format!(">{added}{}</{}>", line(own), parent.qualified_name()),
                ),
            };
            self.splices.push((parent.file(), splice));
        }
        let mut by_file = vec![Vec::new(); files];
        self.splices.into_iter().for_each(|(file, splice)| by_file[file].push(splice));
        by_file
    }
}
