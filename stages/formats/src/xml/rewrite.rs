//! Changes to a tree, gathered while it is read and made afterwards. The text behind it stays as it is.

use std::borrow::Cow;

use super::{AttributeData, Data, Document, Element, Id, Origin, prefix_length};

pub struct Rewrite {
    first: u32,
    added: Vec<Data<'static>>,
    changes: Vec<(Id, Change)>,
}

enum Change {
    Attribute(String, String),
    Name(&'static str),
    /// It goes last in its new parent, or out of the tree.
    Parent(Option<Id>),
    Children(Vec<Id>),
    Root,
}

impl Rewrite {
    pub fn new(document: &Document) -> Rewrite {
        Rewrite { first: document.elements.len() as u32, added: Vec::new(), changes: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// Adds an element that stands for `origin`, and has its position.
    pub fn add(&mut self, parent: Id, name: &str, origin: Element) -> Id {
        let id = self.create(name, origin);
        self.adopt(parent, id);
        id
    }

    /// Adds an element that takes the place of the root of the file of `origin`.
    pub fn add_root(&mut self, name: &str, origin: Element) -> Id {
        let id = self.create(name, origin);
        self.changes.push((id, Change::Root));
        id
    }

    fn create(&mut self, name: &str, origin: Element) -> Id {
        let (file, position, origin) = (origin.data().file, origin.data().position, Origin::Derived(origin.id));
        let prefix = prefix_length(name);
        let (name, text, children, attributes) = (name.to_owned().into(), "".into(), Vec::new(), Vec::new());
        self.added.push(Data { name, prefix, file, position, origin, parent: None, children, attributes, text });
        Id(self.first + self.added.len() as u32 - 1)
    }

    pub fn add_text(&mut self, parent: Id, name: &str, text: &str, origin: Element) {
        let id = self.add(parent, name, origin);
        self.added[(id.0 - self.first) as usize].text = text.to_owned().into();
    }

    pub fn set(&mut self, element: Id, attribute: &str, value: &str) {
        self.changes.push((element, Change::Attribute(attribute.to_owned(), value.to_owned())));
    }

    pub fn rename(&mut self, element: Id, name: &'static str) {
        self.changes.push((element, Change::Name(name)));
    }

    pub fn adopt(&mut self, parent: Id, child: Id) {
        self.changes.push((child, Change::Parent(Some(parent))));
    }

    pub fn remove(&mut self, element: Id) {
        self.changes.push((element, Change::Parent(None)));
    }

    /// `children` are the element's own, in another order.
    pub fn reorder(&mut self, element: Id, children: Vec<Id>) {
        self.changes.push((element, Change::Children(children)));
    }
}

impl Document<'_> {
    pub fn apply(&mut self, rewrite: Rewrite) {
        self.elements.extend(rewrite.added);
        let mut left = Vec::new();
        for (id, change) in rewrite.changes {
            let data = &mut self.elements[id.0 as usize];
            match change {
                Change::Attribute(name, value) => {
                    // An added attribute goes first, and so hides one of its name whatever prefix that has.
                    let (name, value) = (Cow::Owned(name), Cow::Owned(value));
                    data.attributes.insert(0, AttributeData { name, value, position: data.position, offset: None });
                }
                Change::Name(name) => (data.name, data.prefix) = (name.into(), prefix_length(name)),
                Change::Children(children) => data.children = children,
                Change::Root => self.roots[data.file as usize] = id,
                Change::Parent(parent) if data.parent == parent => {}
                Change::Parent(parent) => {
                    let above = |id: &Id| self.elements[id.0 as usize].parent;
                    // A damaged file could ask for an element to go inside itself.
                    if std::iter::successors(parent, above).all(|outer| outer != id) {
                        left.extend(std::mem::replace(&mut self.elements[id.0 as usize].parent, parent));
                        parent.into_iter().for_each(|parent| self.elements[parent.0 as usize].children.push(id));
                    }
                }
            }
        }
        left.sort();
        left.dedup();
        for parent in left {
            let mut children = std::mem::take(&mut self.elements[parent.0 as usize].children);
            children.retain(|child| self.elements[child.0 as usize].parent == Some(parent));
            self.elements[parent.0 as usize].children = children;
        }
    }
}
