//! Picks the members that bear on a system out of the parser's bodies, which each have an enum of their own.

use sysml_v2_parser::ast::{
    self, Body, ConnectionDefBodyElement, DefinitionBodyElement, InterfaceUsageBodyElement, Node,
    OccurrenceBodyElement, PackageBodyElement, PartDefBodyElement, PartUsageBodyElement, RootElement,
};

pub enum Member<'a> {
    Package(&'a Node<ast::Package>),
    Library(&'a Node<ast::LibraryPackage>),
    Import(&'a Node<ast::Import>),
    Alias(&'a Node<ast::AliasDef>),
    PartDef(&'a Node<ast::PartDef>),
    PortDef(&'a Node<ast::PortDef>),
    FlowDef(&'a Node<ast::FlowDef>),
    ConnectionDef(&'a Node<ast::ConnectionDef>),
    Part(&'a Node<ast::PartUsage>),
    Port(&'a Node<ast::PortUsage>),
    Item(&'a Node<ast::ItemUsage>),
    Attribute(&'a Node<ast::AttributeUsage>),
    Redefinition(&'a Node<ast::DefaultReferenceUsage>),
    Flow(&'a Node<ast::FlowUsage>),
    Connect(&'a Node<ast::Connect>),
    Connection(&'a Node<ast::ConnectionUsageMember>),
    Interface(&'a Node<ast::InterfaceUsage>),
    Bind(&'a Node<ast::Bind>),
    First(&'a Node<ast::FirstStmt>),
    Succession(&'a Node<ast::SuccessionUsage>),
}

macro_rules! members {
    ($elements:expr, $enum:ident { $($variant:ident => $member:ident),* }) => {
        $elements.filter_map(|element| match &element.value {
            $($enum::$variant(node) => Some(Member::$member(node)),)*
            _ => None,
        }).collect::<Vec<Member>>()
    };
}

pub fn of_root(elements: &[Node<RootElement>]) -> Vec<Member<'_>> {
    fn of(element: &Node<RootElement>) -> Vec<Member<'_>> {
        match &element.value {
            RootElement::Package(package) => vec![Member::Package(package)],
            RootElement::LibraryPackage(package) => vec![Member::Library(package)],
            RootElement::Import(import) => vec![Member::Import(import)],
            RootElement::Member(member) => of_package(std::iter::once(&**member)),
            RootElement::Namespace(_) => Vec::new(),
        }
    }
    elements.iter().flat_map(of).collect()
}

pub fn of_package<'a>(elements: impl Iterator<Item = &'a Node<PackageBodyElement>>) -> Vec<Member<'a>> {
    members!(elements, PackageBodyElement {
        Package => Package, LibraryPackage => Library, Import => Import, AliasDef => Alias, PartDef => PartDef,
        PortDef => PortDef, FlowDef => FlowDef, ConnectionDef => ConnectionDef, PartUsage => Part,
        AttributeUsage => Attribute, FlowUsage => Flow, Connect => Connect, ConnectionUsage => Connection,
        InterfaceUsage => Interface, Succession => First
    })
}

pub fn of_definition(body: &Body<PartDefBodyElement>) -> Vec<Member<'_>> {
    members!(body.members(), PartDefBodyElement {
        Package => Package, Import => Import, AliasDef => Alias, PartDef => PartDef, PortDef => PortDef,
        FlowDef => FlowDef, ConnectionDef => ConnectionDef, PartUsage => Part, PortUsage => Port, ItemUsage => Item,
        AttributeUsage => Attribute, DefaultReferenceUsage => Redefinition, FlowUsage => Flow, Connect => Connect,
        Connection => Connection, InterfaceUsage => Interface, Bind => Bind, FirstStmt => First
    })
}

pub fn of_usage(body: &Body<PartUsageBodyElement>) -> Vec<Member<'_>> {
    members!(body.members(), PartUsageBodyElement {
        Import => Import, AliasDef => Alias, PortDef => PortDef, FlowDef => FlowDef, ConnectionDef => ConnectionDef,
        PartUsage => Part, PortUsage => Port, ItemUsage => Item, AttributeUsage => Attribute,
        DefaultReferenceUsage => Redefinition, FlowUsage => Flow, Connect => Connect, Connection => Connection,
        InterfaceUsage => Interface, Bind => Bind, SuccessionUsage => Succession
    })
}

pub fn of_flow(body: &Body<DefinitionBodyElement>) -> Vec<Member<'_>> {
    let inner = body.members().filter_map(|element| {
        if let DefinitionBodyElement::OccurrenceMember(member) = &element.value { Some(member) } else { None }
    });
    members!(inner, OccurrenceBodyElement { AttributeUsage => Attribute, DefaultReferenceUsage => Redefinition })
}

pub fn of_connection(body: &Body<ConnectionDefBodyElement>) -> Vec<Member<'_>> {
    members!(body.members(), ConnectionDefBodyElement { AttributeUsage => Attribute, DefaultReferenceUsage => Redefinition })
}

pub fn of_interface(body: &Body<InterfaceUsageBodyElement>) -> Vec<Member<'_>> {
    members!(body.members(), InterfaceUsageBodyElement { AttributeUsage => Attribute })
}
