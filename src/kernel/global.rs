//! The environment. A [`Global`] is a handle to something that the kernel has checked; only the kernel
//! can make one, so there is no table to keep in step, and two modules cannot confuse their names.

use std::cell::{Cell, OnceCell};

use super::phase::Phase;
use super::primitive::Primitive;
use super::term::{Mode, Name, Node, Sort, Term};

#[derive(Clone, Copy)]
pub struct Global(&'static Info);

pub struct Info {
    /// Later globals have larger numbers.
    pub number: u64,
    pub name: Name,
    /// Checked and closed. A constructor's type takes the parameters of its data type first.
    pub ty: Term,
    /// It may be used only where this phase holds.
    pub phase: Phase,
    /// Its type or its meaning mentions a universe, so each use may raise the levels.
    pub(super) has_levels: Cell<bool>,
    /// Its meaning mentions a universe, so uses at different levels differ.
    pub(super) depends_on_level: Cell<bool>,
    /// Unset while its own declaration is being checked, which keeps it opaque.
    pub(super) role: OnceCell<Role>,
    /// The globals that its declaration mentions. Set last: until then, nothing else may use it.
    pub(super) uses: OnceCell<Vec<Global>>,
}

pub enum Role {
    Definition(Definition),
    Axiom,
    Primitive(Primitive),
    Data(Data),
    Constructor(Constructor),
    /// An equation of a quotient; a proof like any other.
    Equation,
}

pub struct Definition {
    /// Checked and closed.
    pub body: Term,
    /// The number of its leading `fun`s.
    pub arity: usize,
    pub recursion: Option<Recursion>,
}

pub struct Recursion {
    /// The definitions that were checked together, this one included.
    pub block: Vec<Global>,
    /// A function of the leading parameters, if it recurses by `measure`.
    pub measure: Option<Term>,
    /// When its guards do not head the body, it unfolds only if one of these arguments is a constructor.
    pub(super) unfolds_on: Vec<usize>,
}

pub struct Data {
    pub sort: Sort,
    pub params: usize,
    pub indices: usize,
    /// A record has one constructor, and tuples and projections in place of `Con` and `Match`.
    pub is_record: bool,
    pub constructors: Vec<Global>,
    /// The data types that were declared together, this one included.
    pub block: Vec<Global>,
    pub(super) equations: OnceCell<Vec<Global>>,
    /// For each parameter, whether it occurs only strictly positively.
    pub(super) positive: OnceCell<Vec<bool>>,
}

pub struct Constructor {
    pub data: Global,
    pub index: usize,
    pub fields: Vec<Field>,
    pub has_linear_field: bool,
}

pub struct Field {
    pub name: Name,
    pub mode: Mode,
    pub is_proof: bool,
    /// Its type ends in a data type of the same block.
    pub is_recursive: bool,
    /// The index of the constructor's result that is exactly this field.
    pub(super) as_index: Option<usize>,
}

thread_local! {
    static COUNT: Cell<u64> = const { Cell::new(0) };
}

impl Global {
    /// Globals refer to each other in cycles and last as long as the process, so they are never freed.
    pub(super) fn new(name: &Name, ty: Term, phase: Phase) -> Global {
        Global(Box::leak(Box::new(Info {
            number: COUNT.replace(COUNT.get() + 1),
            name: name.clone(),
            ty,
            phase,
            has_levels: Cell::new(false),
            depends_on_level: Cell::new(false),
            role: OnceCell::new(),
            uses: OnceCell::new(),
        })))
    }

    /// The name, for as long as the global lasts.
    pub fn label(self) -> &'static str {
        &self.0.name
    }

    #[inline]
    pub fn role(self) -> Option<&'static Role> {
        self.0.role.get()
    }

    #[inline]
    pub fn definition(self) -> Option<&'static Definition> {
        if let Role::Definition(definition) = self.role()? { Some(definition) } else { None }
    }

    #[inline]
    pub fn data(self) -> Option<&'static Data> {
        if let Role::Data(data) = self.role()? { Some(data) } else { None }
    }

    #[inline]
    pub fn constructor(self) -> Option<&'static Constructor> {
        if let Role::Constructor(constructor) = self.role()? { Some(constructor) } else { None }
    }

    #[inline]
    pub fn primitive(self) -> Option<Primitive> {
        if let Role::Primitive(primitive) = self.role()? { Some(*primitive) } else { None }
    }

    /// The fields of a constructor, or of a record type.
    pub fn fields(self) -> &'static [Field] {
        match self.role() {
            Some(Role::Constructor(constructor)) => &constructor.fields,
            Some(Role::Data(Data { constructors, .. })) if constructors.len() == 1 => constructors[0].fields(),
            _ => &[],
        }
    }

    /// The modes of the arguments that its type shows without evaluation.
    pub fn modes(self) -> impl Iterator<Item = Mode> {
        let mut ty = &self.0.ty;
        std::iter::from_fn(move || {
            loop {
                match ty.node() {
                    Node::Under(_, inner) => ty = inner,
                    Node::Pi(mode, _, _, codomain) => {
                        ty = codomain;
                        return Some(*mode);
                    }
                    _ => return None,
                }
            }
        })
    }

    /// The axioms that this rests on, oldest first.
    pub fn axioms(self) -> Vec<Global> {
        let mut seen = rustc_hash::FxHashSet::from_iter([self]);
        let mut pending = vec![self];
        while let Some(global) = pending.pop() {
            pending.extend(global.0.uses.get().into_iter().flatten().filter(|used| seen.insert(**used)));
        }
        let mut axioms: Vec<_> = seen.into_iter().filter(|used| matches!(used.role(), Some(Role::Axiom))).collect();
        axioms.sort_by_key(|axiom| axiom.number);
        axioms
    }
}

impl Data {
    pub fn equations(&self) -> &[Global] {
        self.equations.get().map_or(&[], Vec::as_slice)
    }

    /// Only such types have injective, disjoint constructors.
    pub fn is_plain(&self) -> bool {
        self.sort == Sort::Type && self.equations.get().is_some_and(Vec::is_empty)
    }

    /// Whether a match on this proposition may return something other than a proof.
    pub fn eliminates_into_data(&self) -> bool {
        match self.constructors[..] {
            [] => true,
            [only] => only.fields().iter().all(|field| field.is_proof || field.as_index.is_some()),
            _ => false,
        }
    }
}

impl std::ops::Deref for Global {
    type Target = Info;
    fn deref(&self) -> &Info {
        self.0
    }
}

impl PartialEq for Global {
    fn eq(&self, other: &Global) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Global {}

impl std::hash::Hash for Global {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.number.hash(state);
    }
}

impl std::fmt::Debug for Global {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.name)
    }
}
