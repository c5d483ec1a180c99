//! Follows the references of EMF files, and names their elements.
//!
//! Palladio names a feature after its role and its owner, as in `successor_AbstractAction`, and not always in the same
//! way. The part before the first underscore is enough to tell it by.

use std::path::PathBuf;

use perfcast_metamodels::collections::{HashMap, HashSet};
use perfcast_metamodels::eqn::Stereotypes;
use perfcast_metamodels::{Located, Location, Name};

use crate::linked;
use crate::xml::{Attribute, Document, Element, local};

pub struct Index<'d> {
    /// For each file, the models in it.
    pub roots: Vec<Vec<Element<'d>>>,
    ids: HashMap<(usize, &'d str), Element<'d>>,
    /// The file that an address in another leads to.
    files: HashMap<(usize, &'d str), usize>,
    stereotypes: HashMap<Element<'d>, Stereotypes>,
    names: HashMap<Element<'d>, String>,
}

#[derive(Clone)]
pub struct Reference<'d> {
    /// Empty within one file.
    pub address: &'d str,
    pub fragment: &'d str,
    pub target: Option<Element<'d>>,
    pub at: Location,
}

/// Why something cannot be read: the reason, then a hint on a line of its own.
pub type Problem = Located<String>;

fn is(name: &str, feature: &str) -> bool {
    name.split('_').next().is_some_and(|stem| stem.eq_ignore_ascii_case(feature))
}

pub fn children<'d>(element: Element<'d>, feature: &'static str) -> impl Iterator<Item = Element<'d>> {
    element.children().filter(move |child| is(child.name(), feature))
}

pub fn child<'d>(element: Element<'d>, feature: &'static str) -> Option<Element<'d>> {
    children(element, feature).next()
}

pub fn attribute<'d>(element: Element<'d>, feature: &str) -> Option<Attribute<'d>> {
    element.attributes().find(|attribute| attribute.prefix.is_none() && is(attribute.name, feature))
}

/// Its type, or the name of its feature if the file does not state that.
pub fn kind(element: Element<'_>) -> &str {
    element.prefixed("type").map_or(element.name(), local)
}

pub fn id(element: Element<'_>) -> Option<&str> {
    element.value_of("id").or_else(|| element.prefixed("id"))
}

pub fn label(element: Element<'_>) -> &str {
    let name = element.value_of("entityName").or_else(|| element.value_of("name")).map(str::trim);
    name.filter(|name| !name.is_empty()).unwrap_or("aName")
}

impl<'d> Index<'d> {
    pub fn new(document: &'d Document<'d>) -> Index<'d> {
        let unwrap = |root: Element<'d>| if root.name() == "XMI" { root.children().collect() } else { vec![root] };
        let real: Vec<Option<PathBuf>> = document.roots().map(|root| root.source().path.canonicalize().ok()).collect();
        let (mut ids, mut files, mut seen) = (HashMap::default(), HashMap::default(), HashSet::default());
        for element in document.roots().flat_map(Element::subtree) {
            if let Some(id) = id(element) {
                ids.entry((element.file(), id)).or_insert(element);
            }
            let addresses = element.value_of("href").into_iter().filter_map(|href| Some(href.split_once('#')?.0));
            for address in addresses.filter(|address| seen.insert((element.file(), *address))) {
                let path = linked::find(&element.source().path, address).and_then(|path| path.canonicalize().ok());
                let file = real.iter().position(|own| own.is_some() && *own == path);
                files.extend(file.map(|file| ((element.file(), address), file)));
            }
        }
        let roots = document.roots().map(unwrap).collect();
        let mut index = Index { roots, ids, files, stereotypes: HashMap::default(), names: HashMap::default() };
        for application in index.applications() {
            let tags = application
                .attributes()
                .filter(|tag| tag.prefix.is_none() && !matches!(tag.name, "appliedTo" | "id" | "xmlns"));
            let tags = tags.map(|tag| (tag.at().of(tag.name.to_owned()), tag.value.to_owned())).collect();
            if let Some(base) = index.optional(application, "appliedTo") {
                index
                    .stereotypes
                    .entry(base)
                    .or_default()
                    .insert(application.at().of(kind(application).to_owned()), tags);
            }
        }
        index
    }

    pub fn applications(&self) -> Vec<Element<'d>> {
        self.roots.iter().flatten().flat_map(|root| children(*root, "stereotypeApplications")).collect()
    }

    pub fn stereotypes(&self, elements: impl IntoIterator<Item = Element<'d>>) -> Stereotypes {
        elements
            .into_iter()
            .filter_map(|element| self.stereotypes.get(&element))
            .flatten()
            .map(|(name, tags)| (name.clone(), tags.clone()))
            .collect()
    }

    /// In either form: an attribute with the targets in its own file, or children with `href`.
    pub fn references(&self, element: Element<'d>, feature: &'static str) -> Vec<Reference<'d>> {
        let listed = attribute(element, feature)
            .into_iter()
            .flat_map(|own| own.value.split_whitespace().map(move |target| (target, own.at())));
        let linked =
            children(element, feature).filter_map(|child| child.attribute("href")).map(|href| (href.value, href.at()));
        let reference = |(text, at): (&'d str, Location)| {
            let (address, fragment) = text.split_once('#').unwrap_or(("", text));
            let file = if address.is_empty() {
                Some(element.file())
            } else {
                self.files.get(&(element.file(), address)).copied()
            };
            Reference { address, fragment, target: file.and_then(|file| self.find(file, fragment)), at }
        };
        listed.chain(linked).map(reference).collect()
    }

    /// A fragment is an id, or a path such as `//@actions.2/@behavior`.
    pub fn find(&self, file: usize, fragment: &str) -> Option<Element<'d>> {
        let Some(path) = fragment.strip_prefix('/') else { return self.ids.get(&(file, fragment)).copied() };
        let mut steps = path.split('/');
        let root = steps.next().filter(|root| !root.is_empty()).map_or(Some(0), |root| root.parse().ok())?;
        steps.try_fold(*self.roots[file].get(root)?, |element, step| {
            let (feature, position) = step.strip_prefix('@')?.split_once('.').unwrap_or((&step[1..], "0"));
            element.children_named(feature).nth(position.parse().ok()?)
        })
    }

    pub fn reference(&self, element: Element<'d>, feature: &'static str) -> Result<Reference<'d>, Problem> {
        let missing = || element.at().of(format!("`{}` has no `{feature}`\nset it in the model", label(element)));
        self.references(element, feature).into_iter().next().ok_or_else(missing)
    }

    pub fn target(&self, element: Element<'d>, feature: &'static str) -> Result<Element<'d>, Problem> {
        self.reference(element, feature)?.resolved(feature)
    }

    pub fn optional(&self, element: Element<'d>, feature: &'static str) -> Option<Element<'d>> {
        self.references(element, feature).first()?.target
    }

    /// Gives elements of one kind different names: their own, else with their owner's before it, else with a number too.
    pub fn name_all(&mut self, elements: &[Element<'d>], owner: impl Fn(&Self, Element<'d>) -> Option<String>) {
        let mut uses: HashMap<&str, usize> = HashMap::default();
        elements.iter().for_each(|element| *uses.entry(label(*element)).or_default() += 1);
        let mut taken: HashMap<String, usize> = HashMap::default();
        for &element in elements {
            let owner = (uses[label(element)] > 1).then(|| owner(self, element)).flatten();
            let wanted = owner.map_or(label(element).to_owned(), |owner| format!("{owner}::{}", label(element)));
            let mut name = wanted.clone();
            while taken.contains_key(&name) {
                let count = taken.entry(wanted.clone()).or_default();
                *count += 1;
                name = format!("{wanted} ({count})");
            }
            taken.insert(name.clone(), 1);
            self.names.insert(element, name);
        }
    }

    pub fn rename(&mut self, element: Element<'d>, name: String) {
        self.names.insert(element, name);
    }

    pub fn is_named(&self, element: Element<'d>) -> bool {
        self.names.contains_key(&element)
    }

    pub fn name(&self, element: Element<'d>) -> Name {
        element.at().of(self.names.get(&element).map_or(label(element), String::as_str).to_owned())
    }

    /// The name of what a feature refers to, at the place of the reference.
    pub fn name_of(&self, element: Element<'d>, feature: &'static str) -> Result<Name, Problem> {
        let reference = self.reference(element, feature)?;
        Ok(reference.at.of(self.name(reference.resolved(feature)?).value))
    }
}

impl<'d> Reference<'d> {
    pub fn resolved(&self, feature: &str) -> Result<Element<'d>, Problem> {
        self.target.ok_or_else(|| {
            let place = if self.address.is_empty() {
                "this file".to_owned()
            } else {
                format!("`{}`", linked::path_of(self.address))
            };
            let hint = "the file is missing, or the element has been deleted from it";
            self.at.of(format!("the `{feature}` `{}` is not to be found in {place}\n{hint}", self.fragment))
        })
    }
}
