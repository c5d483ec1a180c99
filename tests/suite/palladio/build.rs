//! Writes Palladio models. All parts go into one file, whose ids are the elements' names.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::support::{Outcome, run_stages, try_stages};

pub const CPU: &str = "_oro4gG3fEdy4YaaT-RYrLQ";
pub const HDD: &str = "_BIjHoQ3KEdyouMqirZIhzQ";
pub const DELAY: &str = "_nvHX4KkREdyEA_b89s7q9w";
pub const TYPES: &str = "pathmap://PCM_MODELS/Palladio.resourcetype";

pub fn spec(feature: &str, text: &str) -> String {
    let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('\'', "&apos;").replace('\n', "&#xA;");
    format!("<{feature} specification='{escaped}'/>")
}

/// `values` is like `a.VALUE = 1 | list.INNER.BYTESIZE = 2`.
pub fn usages(feature: &str, values: &str) -> String {
    let usage = |assignment: &str| {
        let (variable, value) = assignment.split_once(" = ").unwrap();
        let (path, kind) = variable.trim().rsplit_once('.').unwrap();
        let inner = |inside: String, name: &str| {
            format!(
                "<innerReference_NamespaceReference referenceName='{name}'>{inside}</innerReference_NamespaceReference>"
            )
        };
        let (first, rest) = path.split_once('.').unwrap_or((path, ""));
        let rest = rest.rsplit('.').filter(|name| !name.is_empty()).fold(String::new(), inner);
        format!(
            "<{feature}><variableCharacterisation_VariableUsage type='{kind}'>{}</variableCharacterisation_VariableUsage>\
             <namedReference__VariableUsage referenceName='{first}'>{rest}</namedReference__VariableUsage></{feature}>",
            spec("specification_VariableCharacterisation", value)
        )
    };
    values.split(" | ").filter(|assignment| !assignment.is_empty()).map(usage).collect()
}

#[derive(Clone)]
pub struct Step(pub &'static str, pub String, pub String);

impl Step {
    pub fn with(mut self, attributes: &str) -> Step {
        self.1 += &format!(" {attributes}");
        self
    }

    pub fn and(mut self, children: &str) -> Step {
        self.2 += children;
        self
    }
}

fn linked(steps: &[Step], feature: &str, successor: &str, suffix: &str) -> String {
    static IDS: AtomicU32 = AtomicU32::new(0);
    let first = IDS.fetch_add(steps.len() as u32 + 1, Ordering::Relaxed);
    // They are written last to first, so that only their links give the order.
    let written =
        steps.iter().zip(first..first + steps.len() as u32).rev().map(|(Step(kind, attributes, children), id)| {
            format!(
                "<{feature} xsi:type='p:{kind}' id='s{id}' {successor}='s{}' {attributes}>{children}</{feature}>\n",
                id + 1
            )
        });
    let ends = format!(
        "<{feature} xsi:type='p:Stop{suffix}' id='s{}'/><{feature} xsi:type='p:Start{suffix}' {successor}='s{first}'/>",
        first + steps.len() as u32
    );
    written.chain([ends]).collect()
}

pub fn steps(steps: &[Step]) -> String {
    linked(steps, "steps_Behaviour", "successor_AbstractAction", "Action")
}

pub fn actions(steps: &[Step]) -> String {
    linked(steps, "actions_ScenarioBehaviour", "successor", "")
}

pub fn on(resource: &str, amount: &str) -> Step {
    let amount = spec("specification_ParametericResourceDemand", amount);
    let demand = format!(
        "<resourceDemand_Action>{amount}<requiredResource_ParametricResourceDemand href='{TYPES}#{resource}'/></resourceDemand_Action>"
    );
    Step("InternalAction", String::new(), demand)
}

pub fn cpu(amount: &str) -> Step {
    on(CPU, amount)
}

pub fn wait(amount: &str) -> Step {
    on(DELAY, amount)
}

pub fn fails(failure: &str, chance: f64) -> Step {
    let description = format!(
        "<internalFailureOccurrenceDescriptions__InternalAction failureProbability='{chance}' softwareInducedFailureType__InternalFailureOccurrenceDescription='{failure}'/>"
    );
    Step("InternalAction", String::new(), description)
}

/// Each component has the roles `NAME.in` and `NAME.out`.
pub fn call(caller: &str, operation: &str, inputs: &str, outputs: &str) -> Step {
    let variables =
        usages("inputVariableUsages__CallAction", inputs) + &usages("returnVariableUsage__CallReturnAction", outputs);
    Step(
        "ExternalCallAction",
        format!("calledService_ExternalService='{operation}' role_ExternalService='{caller}.out'"),
        variables,
    )
}

pub fn set(values: &str) -> Step {
    Step("SetVariableAction", String::new(), usages("localVariableUsages_SetVariableAction", values))
}

pub fn repeat(times: &str, body: &[Step]) -> Step {
    Step(
        "LoopAction",
        String::new(),
        format!("<bodyBehaviour_Loop>{}</bodyBehaviour_Loop>{}", steps(body), spec("iterationCount_LoopAction", times)),
    )
}

/// A transition has a probability if that is a number, and otherwise a guard.
pub fn branch(transitions: &[(&str, &[Step])]) -> Step {
    let transition = |(when, body): &(&str, &[Step])| {
        let (head, guard) = match when.parse::<f64>() {
            Ok(_) => (format!("xsi:type='p:ProbabilisticBranchTransition' branchProbability='{when}'"), String::new()),
            Err(_) => (
                "xsi:type='p:GuardedBranchTransition'".to_owned(),
                spec("branchCondition_GuardedBranchTransition", when),
            ),
        };
        format!(
            "<branches_Branch {head}><branchBehaviour_BranchTransition>{}</branchBehaviour_BranchTransition>{guard}</branches_Branch>",
            steps(body)
        )
    };
    Step("BranchAction", String::new(), transitions.iter().map(transition).collect())
}

pub fn enter(operation: &str, inputs: &str) -> Step {
    let attributes =
        format!("providedRole_EntryLevelSystemCall='system.in' operationSignature__EntryLevelSystemCall='{operation}'");
    Step("EntryLevelSystemCall", attributes, usages("inputParameterUsages_EntryLevelSystemCall", inputs))
}

fn roles(owner: &str) -> String {
    format!(
        "<providedRoles_InterfaceProvidingEntity id='{owner}.in' entityName='in'/><requiredRoles_InterfaceRequiringEntity id='{owner}.out' entityName='out'/>"
    )
}

pub fn seff(operation: &str, body: &[Step]) -> String {
    format!(
        "<serviceEffectSpecifications__BasicComponent describedService__SEFF='{operation}'>{}</serviceEffectSpecifications__BasicComponent>",
        steps(body)
    )
}

pub fn component(name: &str, inside: &str) -> String {
    format!("<components__Repository id='{name}' entityName='{name}'>{}{inside}</components__Repository>", roles(name))
}

/// The assembly `a` is of the component `A`, and so is `a2`.
pub fn assembly(name: &str, parameters: &str) -> String {
    let parameters = usages("configParameterUsages__AssemblyContext", parameters);
    format!(
        "<assemblyContexts__ComposedStructure id='{name}' entityName='{name}' encapsulatedComponent__AssemblyContext='{}'>{parameters}</assemblyContexts__ComposedStructure>",
        type_of(name)
    )
}

fn type_of(assembly: &str) -> String {
    assembly.trim_end_matches(char::is_numeric).to_uppercase()
}

pub fn connector(kind: &str, attributes: &str) -> String {
    format!("<connectors__ComposedStructure xsi:type='p:{kind}' {attributes}/>")
}

/// `kind` is empty, or `Infrastructure`.
pub fn connect(kind: &str, from: &str, to: &str) -> String {
    let ends = format!(
        "requiringAssemblyContext_x='{from}' requiredRole_x='{}.out' providingAssemblyContext_x='{to}' providedRole_x='{}.in'",
        type_of(from),
        type_of(to)
    );
    connector(&format!("Assembly{kind}Connector"), &ends)
}

pub fn provide(kind: &str, outer: &str, inner: &str) -> String {
    connector(
        &format!("Provided{kind}DelegationConnector"),
        &format!(
            "outerProvidedRole_x='{outer}.in' assemblyContext_x='{inner}' innerProvidedRole_x='{}.in'",
            type_of(inner)
        ),
    )
}

pub fn require(kind: &str, inner: &str, outer: &str) -> String {
    connector(
        &format!("Required{kind}DelegationConnector"),
        &format!(
            "outerRequiredRole_x='{outer}.out' assemblyContext_x='{inner}' innerRequiredRole_x='{}.out'",
            type_of(inner)
        ),
    )
}

pub fn resource(kind: &str, policy: &str, rate: &str, attributes: &str, children: &str) -> String {
    format!(
        "<activeResourceSpecifications_ResourceContainer {attributes}><schedulingPolicy href='{TYPES}#{policy}'/>\
         <activeResourceType_ActiveResourceSpecification href='{TYPES}#{kind}'/>{}{children}</activeResourceSpecifications_ResourceContainer>",
        spec("processingRate_ProcessingResourceSpecification", rate)
    )
}

pub fn container(name: &str, inside: &str) -> String {
    format!(
        "<resourceContainer_ResourceEnvironment id='{name}' entityName='{name}'>{inside}</resourceContainer_ResourceEnvironment>"
    )
}

pub fn plain_container(name: &str) -> String {
    container(name, &(resource(CPU, "ProcessorSharing", "1", "", "") + &resource(DELAY, "Delay", "1", "", "")))
}

pub fn link(containers: &str, latency: &str, throughput: &str, attributes: &str) -> String {
    format!(
        "<linkingResources__ResourceEnvironment entityName='lan' connectedResourceContainers_LinkingResource='{containers}'>\
         <communicationLinkResourceSpecifications_LinkingResource {attributes}>{}{}</communicationLinkResourceSpecifications_LinkingResource></linkingResources__ResourceEnvironment>",
        spec("latency_x", latency),
        spec("throughput_x", throughput)
    )
}

pub fn closed(name: &str, population: u32, think: &str, body: &[Step]) -> String {
    scenario(
        name,
        &format!("xsi:type='p:ClosedWorkload' population='{population}'>{}", spec("thinkTime_ClosedWorkload", think)),
        body,
    )
}

pub fn open(name: &str, interarrival: &str, body: &[Step]) -> String {
    scenario(name, &format!("xsi:type='p:OpenWorkload'>{}", spec("interArrivalTime_OpenWorkload", interarrival)), body)
}

fn scenario(name: &str, workload: &str, body: &[Step]) -> String {
    format!(
        "<usageScenario_UsageModel id='{name}' entityName='{name}'><scenarioBehaviour_UsageScenario>{}</scenarioBehaviour_UsageScenario>\
         <workload_UsageScenario {workload}</workload_UsageScenario></usageScenario_UsageModel>",
        actions(body)
    )
}

#[derive(Clone)]
pub struct Set {
    pub components: String,
    pub system: String,
    pub environment: String,
    /// Like `a:host b:other`.
    pub allocation: &'static str,
    pub usage: String,
    /// Further roots.
    pub more: String,
}

impl Set {
    /// One user calls `f` of `A`, which can call `B`. Both are on `host`.
    pub fn of(a: &str, b: &str, inputs: &str) -> Set {
        Set {
            components: component("A", a) + &component("B", b),
            system: [
                assembly("a", ""),
                assembly("b", ""),
                provide("", "system", "a"),
                connect("", "a", "b"),
                connect("", "b", "b"),
            ]
            .concat(),
            environment: plain_container("host"),
            allocation: "a:host b:host",
            usage: closed("user", 1, "1", &[enter("f", inputs)]),
            more: String::new(),
        }
    }

    pub fn text(&self) -> String {
        let Set { components, system, environment, usage, more, .. } = self;
        let placed = self.allocation.split(' ').filter_map(|pair| pair.split_once(':')).map(|(part, container)| {
            let feature = if part == "channel" { "eventChannel" } else { "assemblyContext" };
            format!("<allocationContexts_Allocation {feature}_AllocationContext='{part}' resourceContainer_AllocationContext='{container}'/>")
        });
        let parameter = "<parameters__OperationSignature id='list' parameterName='list'/>";
        let signatures = ["f", "g", "h"].map(|name| format!("<signatures__OperationInterface id='{name}' entityName='{name}'>{parameter}</signatures__OperationInterface>"));
        let failures =
            ["X", "Y", "Z"].map(|name| format!("<failureTypes__Repository id='{name}' entityName='{name}'/>"));
        format!(
            "<xmi:XMI xmlns:p='http://palladiosimulator.org/PalladioComponentModel/5.2'>\n\
             <p:Repository>{components}<interfaces__Repository>{}</interfaces__Repository>{}</p:Repository>\n\
             <p:System id='system'>{}{system}</p:System>\n<p:ResourceEnvironment id='environment'>{environment}</p:ResourceEnvironment>\n\
             <p:Allocation system_Allocation='system' targetResourceEnvironment_Allocation='environment'>{}</p:Allocation>\n\
             <p:UsageModel>{usage}</p:UsageModel>\n{more}</xmi:XMI>",
            signatures.concat(),
            failures.concat(),
            roles("system"),
            placed.collect::<String>()
        )
    }

    #[track_caller]
    pub fn run_with(&self, stages: &str) -> Outcome {
        run_stages(&[("model", &self.text())], &format!("read: {{file: model}}, {stages}"))
    }

    #[track_caller]
    pub fn run(&self) -> Outcome {
        self.run_with("assemble: {failures: true}, simulate: {precision: 0.02}")
    }

    #[track_caller]
    pub fn is_refused_with(&self, words: &str) {
        let error =
            try_stages(&[("model", &self.text())], "read: {file: model}, assemble, simulate").unwrap_err().to_string();
        assert!(error.contains(words) && error.contains("model:"), "no located error says `{words}`:\n{error}");
    }
}
