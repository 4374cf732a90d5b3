//! The few globals that the kernel's own rules mention.

use std::cell::OnceCell;
use std::rc::Rc;

use super::levels::{level_arity, mentions_universe};
use super::{
    Arrow, Data, Env, Field, Frames, Global, Head, Helpers, Mode, Node, Phase, Primitive, Role, Sort, Term, Value, Var,
};

pub struct Builtins {
    pub nat: Global,
    pub zero: Global,
    pub suc: Global,
    pub bool: Global,
    pub false_: Global,
    pub true_: Global,
    /// `Eq {X} a b`
    pub eq: Global,
    pub refl: Global,
    pub add: Global,
    pub mul: Global,
    pub sub: Global,
    pub div: Global,
    pub rem: Global,
    pub pow: Global,
    pub le: Global,
    pub nat_eq: Global,
    pub choose: Global,
    /// `Abstraction X Y f`
    pub abstraction: Global,
    /// `inj {X} {Y} {f} a`
    pub inj: Global,
    pub abstraction_c: Global,
    pub inj_c: Global,
    truth: [Value; 2],
    pub(super) helpers: OnceCell<Helpers>,
}

pub fn builtins() -> Rc<Builtins> {
    thread_local!(static BUILTINS: Rc<Builtins> = Rc::new(Builtins::new()));
    BUILTINS.with(Rc::clone)
}

fn bound(index: u32) -> Term {
    Term::new(Node::Bound(index))
}

fn pi(mode: Mode, name: &str, domain: Term, codomain: Term) -> Term {
    Term::new(Node::Pi(mode, Var::untyped(name).label(), domain, codomain, Arrow::Pi))
}

fn global(name: &str, ty: Term) -> Global {
    let global = Global::new(&name.into(), ty, Phase::None);
    global.has_levels.set(mentions_universe(&global.ty));
    global.level_arity.set(level_arity(&global.ty).unwrap_or(usize::MAX));
    global
}

fn primitive(name: &str, ty: Term, primitive: Primitive) -> Global {
    let global = global(name, ty);
    global.make_primitive(primitive, Vec::new());
    Global::release(&[global], Vec::new(), Vec::new()).remove(0)
}

fn finish_data(data: &Global, sort: Sort, params: usize, indices: usize, constructors: &[Global]) -> Global {
    for (index, constructor) in constructors.iter().enumerate() {
        let field = |mode| Field { name: "n".into(), mode, is_proof: false, is_recursive: true, as_index: None };
        let fields = constructor.modes().skip(params).map(field).collect();
        constructor.make_constructor(data, index, fields);
    }
    let role = data.assign(Role::Data(Rc::new(Data {
        sort,
        params,
        indices,
        is_record: false,
        constructors: constructors.to_vec(),
        block: vec![data.clone()],
        equations: OnceCell::from(Vec::new()),
        positive: OnceCell::from(vec![false; params]),
    })));
    Global::release(&[std::slice::from_ref(data), constructors].concat(), vec![role], Vec::new()).remove(0)
}

/// An abstraction's type former and its constructor.
fn abstraction(suffix: &str, sort: Sort, arrow: Mode) -> (Global, Global) {
    let over_parts = |mode, result| {
        let map = pi(mode, "f", pi(arrow, "_", bound(1), bound(1)), result);
        pi(mode, "X", Term::sort(sort), pi(mode, "Y", Term::sort(sort), map))
    };
    let kind = over_parts(Mode::Explicit, Term::sort(sort));
    let former = primitive(&format!("Abstraction{suffix}"), kind, Primitive::Abstraction);
    let result = pi(arrow, "a", bound(2), Term::call(&former, [bound(3), bound(2), bound(1)]));
    (former, primitive(&format!("inj{suffix}"), over_parts(Mode::Implicit, result), Primitive::Inj))
}

impl Builtins {
    fn new() -> Builtins {
        use Mode::{Explicit, Implicit, Linear};
        let nat = global("Nat", Term::sort(Sort::Type));
        let zero = global("Nat.zero", Term::global(&nat));
        let suc = global("Nat.suc", pi(Explicit, "_", Term::global(&nat), Term::global(&nat)));
        let nat = finish_data(&nat, Sort::Type, 0, 0, &[zero.clone(), suc.clone()]);

        let bool = global("Bool", Term::sort(Sort::Type));
        let [false_, true_] = ["Bool.false", "Bool.true"].map(|name| global(name, Term::global(&bool)));
        let bool = finish_data(&bool, Sort::Type, 0, 0, &[false_.clone(), true_.clone()]);

        let relation = pi(Explicit, "a", bound(0), pi(Explicit, "_", bound(1), Term::sort(Sort::Prop)));
        let eq = global("Eq", pi(Implicit, "X", Term::sort(Sort::Type), relation));
        let forall = |name, domain, claim| {
            Term::new(Node::Pi(Implicit, Var::untyped(name).label(), domain, claim, Arrow::Forall))
        };
        let reflexive = forall("a", bound(0), Term::call(&eq, [bound(1), bound(0), bound(0)]));
        let refl = global("Eq.refl", forall("X", Term::sort(Sort::Type), reflexive));
        let eq = finish_data(&eq, Sort::Prop, 2, 1, std::slice::from_ref(&refl));

        let binary = |name, result: &Global, role| {
            let ty = pi(Explicit, "_", Term::global(&nat), pi(Explicit, "_", Term::global(&nat), Term::global(result)));
            primitive(name, ty, role)
        };
        let (abstraction_c, inj_c) = abstraction("C", Sort::Comp, Linear);
        let (abstraction, inj) = abstraction("", Sort::Type, Explicit);
        Builtins {
            nat: nat.clone(),
            zero,
            suc,
            bool: bool.clone(),
            false_: false_.clone(),
            true_: true_.clone(),
            eq,
            refl,
            add: binary("Nat.add", &nat, Primitive::Add),
            mul: binary("Nat.mul", &nat, Primitive::Mul),
            sub: binary("Nat.sub", &nat, Primitive::Sub),
            div: binary("Nat.div", &nat, Primitive::Div),
            rem: binary("Nat.rem", &nat, Primitive::Rem),
            pow: binary("Nat.pow", &nat, Primitive::Pow),
            le: binary("Nat.le", &bool, Primitive::Le),
            nat_eq: binary("Nat.eq", &bool, Primitive::NatEq),
            choose: binary("choose", &nat, Primitive::Choose),
            abstraction,
            inj,
            abstraction_c,
            inj_c,
            helpers: OnceCell::new(),
            truth: [Value::con(&false_, []), Value::con(&true_, [])],
        }
    }

    pub fn truth(&self, holds: bool) -> Value {
        self.truth[usize::from(holds)].clone()
    }

    pub fn nat_type(&self) -> Value {
        Value::call(&self.nat, [])
    }

    pub fn equation(&self, ty: Value, left: Value, right: Value) -> Value {
        Value::call(&self.eq, [ty, left, right])
    }

    /// The proposition that a `Bool` stands for.
    pub fn is_true(&self, test: Value) -> Value {
        self.equation(Value::call(&self.bool, []), test, self.truth(true))
    }

    pub fn refl_term(&self) -> Term {
        Term::con(&self.refl, Vec::new())
    }

    pub fn refl_value(&self) -> Value {
        Value::spine(Head::Proof(Env::default(), self.refl_term()), Frames::new())
    }
}
