//! The environment. A [`Global`] is a handle to something that the kernel has checked; only the kernel
//! can make one, so there is no table to keep in step, and two modules cannot confuse their names.
//!
//! What was declared together is owned by one [`Block`]. The handles that the kernel returns keep it alive, and it
//! keeps alive the blocks that it mentions. The handles inside its own terms do not, so there is no cycle to leak.
//! One of those that outlives its block has no meaning left, and the checker refuses it.

use std::cell::{Cell, OnceCell};
use std::rc::{Rc, Weak};

use super::{Mode, Name, Node, Phase, Primitive, Sort, Term, Var, limits};

#[derive(Clone)]
pub struct Global(Rc<Info>);

#[derive(Clone)]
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
    /// Otherwise, uses at different levels are the same once they have this many arguments.
    pub(super) level_arity: Cell<usize>,
    /// Unset while its own declaration is being checked, which keeps it opaque.
    link: OnceCell<Link>,
    /// Set last: until then, nothing but its own declaration may use it.
    block: OnceCell<Weak<Block>>,
    owner: Option<Rc<Block>>,
}

/// The globals of one declaration.
struct Block {
    _roles: Vec<Role>,
    /// The earlier globals that the declaration mentions.
    uses: Vec<Global>,
}

#[derive(Clone)]
pub enum Role {
    Definition(Rc<Definition>),
    Axiom,
    Primitive(Primitive),
    Data(Rc<Data>),
    Constructor(Rc<Constructor>),
    /// An equation of a quotient; a proof like any other.
    Equation,
}

/// A role as a handle holds it: weakly, if it leads back to the handle.
#[derive(Clone)]
enum Link {
    Definition(Weak<Definition>),
    /// With its constructor, if it has just one.
    Data(Weak<Data>, Rc<[Field]>),
    /// With the globals that its rule mentions.
    Primitive(Primitive, Vec<Global>),
    Other(Role),
}

pub struct Definition {
    /// Checked and closed.
    pub body: Term,
    /// The number of its leading `fun`s.
    pub arity: usize,
    pub recursion: Option<Recursion>,
}

#[derive(Clone)]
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

#[derive(Clone)]
pub struct Field {
    pub name: Name,
    pub mode: Mode,
    pub is_proof: bool,
    /// Its type ends in a data type of the same block.
    pub is_recursive: bool,
    /// The index of the constructor's result that is exactly this field.
    pub as_index: Option<usize>,
}

impl Global {
    pub(super) fn new(name: &Name, ty: Term, phase: Phase) -> Global {
        Global(Rc::new(Info {
            number: Var::next_id(),
            name: name.clone(),
            ty,
            phase,
            has_levels: Cell::new(false),
            depends_on_level: Cell::new(false),
            level_arity: Cell::new(0),
            link: OnceCell::new(),
            block: OnceCell::new(),
            owner: None,
        }))
    }

    /// Gives the global its meaning, for as long as the role that this returns is kept.
    #[must_use]
    pub(super) fn assign(&self, role: Role) -> Role {
        self.link.get_or_init(|| match &role {
            Role::Definition(definition) => Link::Definition(Rc::downgrade(definition)),
            Role::Data(data) => {
                let fields = if let [only] = &data.constructors[..] { only.fields() } else { &[] };
                Link::Data(Rc::downgrade(data), fields.into())
            }
            other => Link::Other(other.clone()),
        });
        role
    }

    /// Lets other declarations use these globals, and gives the handles that own them.
    pub(super) fn release(members: &[Global], roles: Vec<Role>, uses: Vec<Global>) -> Vec<Global> {
        let block = Rc::new(Block { _roles: roles, uses });
        members.iter().for_each(|member| _ = member.block.set(Rc::downgrade(&block)));
        members.iter().map(Global::owned).collect()
    }

    /// A handle that keeps the global alive. Take one to store a global that was found inside another.
    pub fn owned(&self) -> Global {
        match self.owner {
            Some(_) => self.clone(),
            None => Global(Rc::new(Info { owner: self.block(), ..Info::clone(self) })),
        }
    }

    fn block(&self) -> Option<Rc<Block>> {
        self.block.get()?.upgrade()
    }

    /// Whether its declaration was accepted, and is still alive.
    pub fn is_released(&self) -> bool {
        self.block().is_some()
    }

    pub fn role(&self) -> Option<Role> {
        match self.link.get()? {
            Link::Definition(definition) => definition.upgrade().map(Role::Definition),
            Link::Data(data, _) => data.upgrade().map(Role::Data),
            Link::Primitive(primitive, _) => Some(Role::Primitive(*primitive)),
            Link::Other(role) => Some(role.clone()),
        }
    }

    pub fn definition(&self) -> Option<Rc<Definition>> {
        if let Link::Definition(definition) = self.link.get()? { definition.upgrade() } else { None }
    }

    pub fn data(&self) -> Option<Rc<Data>> {
        if let Link::Data(data, _) = self.link.get()? { data.upgrade() } else { None }
    }

    pub fn constructor(&self) -> Option<&Constructor> {
        if let Link::Other(Role::Constructor(constructor)) = self.link.get()? { Some(constructor) } else { None }
    }

    pub fn primitive(&self) -> Option<Primitive> {
        if let Link::Primitive(primitive, _) = self.link.get()? { Some(*primitive) } else { None }
    }

    pub(super) fn make_constructor(&self, data: &Global, index: usize, fields: Vec<Field>) {
        let has_linear_field = fields.iter().any(|field| field.mode == Mode::Linear);
        let constructor = Constructor { data: data.clone(), index, fields, has_linear_field };
        _ = self.assign(Role::Constructor(Rc::new(constructor)));
    }

    pub(super) fn make_primitive(&self, primitive: Primitive, companions: Vec<Global>) {
        self.link.get_or_init(|| Link::Primitive(primitive, companions));
    }

    /// One of the globals that a primitive's rule mentions.
    pub fn companion(&self, index: usize) -> Option<&Global> {
        if let Link::Primitive(_, companions) = self.link.get()? { companions.get(index) } else { None }
    }

    /// The earlier globals that its declaration mentions.
    pub fn uses(&self) -> Vec<Global> {
        self.block().map(|block| block.uses.clone()).unwrap_or_default()
    }

    /// The fields of a constructor, or of a type with one constructor.
    pub fn fields(&self) -> &[Field] {
        match self.link.get() {
            Some(Link::Other(Role::Constructor(constructor))) => &constructor.fields,
            Some(Link::Data(_, fields)) => fields,
            _ => &[],
        }
    }

    /// The modes of the arguments that its type shows without evaluation.
    pub fn modes(&self) -> impl Iterator<Item = Mode> {
        let mut ty = &self.0.ty;
        std::iter::from_fn(move || {
            loop {
                match ty.node() {
                    Node::Under(_, inner, _) => ty = inner,
                    Node::Pi(mode, _, _, codomain, _) => {
                        ty = codomain;
                        return Some(*mode);
                    }
                    _ => return None,
                }
            }
        })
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
        match &self.constructors[..] {
            [] => true,
            [only] => only.fields().iter().all(|field| field.is_proof || field.as_index.is_some()),
            _ => false,
        }
    }
}

impl std::ops::Deref for Global {
    type Target = Info;
    fn deref(&self) -> &Info {
        &self.0
    }
}

impl PartialEq for Global {
    fn eq(&self, other: &Global) -> bool {
        self.number == other.number
    }
}

impl Eq for Global {}

impl std::hash::Hash for Global {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.number.hash(state);
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if limits::stack_is_low() {
            limits::drop_later(std::mem::take(&mut self.uses));
        }
    }
}
