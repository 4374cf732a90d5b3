//! Adding data types, records and quotients to the environment.

use std::cell::OnceCell;

use super::positivity::{Positivity, Target};
use super::{
    Arrow, Checker, Data, ErrorKind, Field, Global, Level, Mode, Name, Node, Phase, Result, Role, Sort, Term, Value,
    Var,
};

pub struct DataDeclaration {
    /// Gives the name, and stands for the type in the constructors of its block.
    pub var: Var,
    pub params: Vec<Var>,
    /// `params -> indices -> Sort`, with one `Pi` for each parameter.
    pub ty: Term,
    pub is_record: bool,
    /// Their types may mention `params`.
    pub constructors: Vec<(Name, Term)>,
}

/// Data types that have their constructors, and may still be given equations. Until `finish`, nothing
/// can match on them and no other declaration can use them.
pub struct OpenData {
    checker: Checker,
    heads: Vec<Head>,
    roles: Vec<Role>,
    levels_in_heads: usize,
}

struct Head {
    global: Global,
    params: Vec<Var>,
    indices: usize,
    sort: Sort,
    level: Level,
    is_record: bool,
}

/// What a constructor's or an equation's type says, once its parameters and fields are bound.
struct Shape {
    params: Vec<Value>,
    fields: Vec<(Mode, Var)>,
    result: Value,
    is_phased: bool,
}

type Inspect<'a, T> = &'a dyn Fn(&Checker, Shape, Level) -> Result<T>;

impl OpenData {
    pub fn begin(phase: Phase, declarations: &[DataDeclaration]) -> Result<OpenData> {
        let mut checker = Checker::new(phase);
        let heads =
            declarations.iter().map(|declaration| checker.check_head(declaration)).collect::<Result<Vec<_>>>()?;
        let block: Vec<Global> = heads.iter().map(|head| head.global.clone()).collect();
        checker.block =
            declarations.iter().map(|declaration| Some(declaration.var.clone())).zip(block.clone()).collect();
        let levels_in_heads = checker.levelled.len();

        let mut roles = Vec::new();
        for (head, declaration) in heads.iter().zip(declarations) {
            let mut constructors = Vec::new();
            for (index, member) in declaration.constructors.iter().enumerate() {
                constructors.push(checker.declare_point(head, index, member, &block)?);
            }
            let is_odd = head.is_record && (constructors.len() != 1 || head.indices > 0 || head.sort == Sort::Prop);
            checker.forbid(is_odd, ErrorKind::Type, "a record is a `Type` or a `Comp` with no indices")?;
            roles.push(Data {
                sort: head.sort,
                params: head.params.len(),
                indices: head.indices,
                is_record: declaration.is_record,
                constructors,
                block: block.clone(),
                equations: OnceCell::new(),
                positive: OnceCell::new(),
            });
        }
        let mut kept = Vec::new();
        for (head, data) in heads.iter().zip(roles) {
            checker.block.extend(data.constructors.iter().map(|constructor| (None, constructor.clone())));
            kept.push(head.global.assign(Role::Data(data.into())));
        }
        Ok(OpenData { checker, heads, roles: kept, levels_in_heads })
    }

    pub fn types(&self) -> Vec<Global> {
        self.heads.iter().map(|head| head.global.clone()).collect()
    }

    /// Takes the equations of each type, whose statements may mention its `params`.
    pub fn finish(mut self, equations: &[Vec<(Name, Term)>]) -> Result<Vec<Global>> {
        let block = self.types();
        let mut declared = vec![Vec::new(); block.len()];
        for ((head, equations), declared) in self.heads.iter().zip(equations).zip(&mut declared) {
            for member in equations {
                declared.push(self.checker.declare_equation(head, member, &block)?);
            }
        }
        let is_quotient = declared.iter().any(|equations| !equations.is_empty());
        let candidates = |head: &Head| {
            let (machine, count) = (&self.checker.machine, head.params.len());
            let (vars, _) = machine.open_telescope(&machine.eval(&head.global.ty), &[]);
            (0..count).map(|param| !is_quotient && machine.only_indexes_families(&vars, param, count)).collect()
        };
        let mut positive: Vec<Vec<bool>> = self.heads.iter().map(candidates).collect();
        while let Some((data, param)) = self.find_negative(&block, &positive) {
            positive[data][param] = false;
        }
        self.checker.finish()?;
        let mut members = block.clone();
        for ((global, equations), positive) in block.iter().zip(declared).zip(positive) {
            let Some(data) = global.data() else { continue };
            members.extend(data.constructors.iter().chain(&equations).cloned());
            data.positive.get_or_init(|| positive);
            data.equations.get_or_init(|| equations);
        }
        Ok(self.checker.release(&members, self.roles, self.levels_in_heads)[..block.len()].to_vec())
    }

    /// A parameter that is taken to be strictly positive and is not, given the same of the others.
    fn find_negative(&self, block: &[Global], positive: &[Vec<bool>]) -> Option<(usize, usize)> {
        let machine = &self.checker.machine;
        let is_negative = |&(data, param): &(usize, usize)| {
            block[data].data().iter().flat_map(|own| &own.constructors).any(|constructor| {
                let (vars, result) = machine.open_telescope(&machine.eval(&constructor.ty), &[]);
                // A limit cuts the telescope short.
                let (Some((_, own)), params) = (vars.get(param), positive[data].len()) else { return true };
                let test = Positivity { machine, target: Target::Parameter(own, block, positive) };
                let call = machine.force_keep(&result).as_call();
                vars.iter().skip(params).any(|(_, field)| !field.ty.as_ref().is_some_and(|ty| test.allows(ty)))
                    || call.is_none_or(|call| call.1.iter().skip(params).any(|index| test.occurs(index)))
            })
        };
        let candidates = (0..block.len()).flat_map(|data| (0..positive[data].len()).map(move |param| (data, param)));
        candidates.filter(|&(data, param)| positive[data][param]).find(is_negative)
    }
}

impl Checker {
    fn check_head(&mut self, declaration: &DataDeclaration) -> Result<Head> {
        self.place = declaration.ty.place();
        let ty = self.check_type(&declaration.ty)?.0;
        let (mut rest, mut count) = (&ty, 0);
        while let Node::Pi(Mode::Explicit | Mode::Implicit, _, _, codomain, _) = rest.node() {
            (rest, count) = (codomain, count + 1);
        }
        let (Node::Sort(sort, level), Some(indices)) =
            (rest.node(), usize::checked_sub(count, declaration.params.len()))
        else {
            return Err(self.error(ErrorKind::Type, "the type of a data type must end in `Type`, `Comp` or `Prop`"));
        };
        let (sort, level) = (*sort, level.get());
        let global = Global::new(&declaration.var.name, ty, self.machine.phase());
        Ok(Head { global, params: declaration.params.clone(), indices, sort, level, is_record: declaration.is_record })
    }

    /// Checks a member's type under the data type's own checked parameters, so that they share levels.
    fn check_member<T>(&mut self, head: &Head, (name, ty): &(Name, Term), inspect: Inspect<T>) -> Result<(Global, T)> {
        self.place = ty.place();
        let phase = self.machine.phase();
        self.scoped(|inner| {
            let (mut rest, mut binders, mut params) = (&head.global.ty, Vec::new(), Vec::new());
            for param in &head.params {
                let Node::Pi(_, label, domain, codomain, _) = rest.node() else { break };
                params.push(inner.bind_fresh(param, &inner.eval(domain), None));
                binders.push((label, domain));
                rest = codomain;
            }
            let (ty, sort, level) = inner.check_type(ty)?;
            let (fields, result) = inner.machine.open_telescope(&inner.eval(&ty), &[]);
            let written = (fields.iter())
                .try_fold(inner.eval(&ty), |ty, (_, field)| inner.machine.written_result(&ty, field.to_value()));
            let is_result = |global: Global| global == head.global || global == inner.machine.builtins.eq;
            let is_written =
                written.is_some_and(|ty| inner.machine.as_written(&ty).head_global().is_some_and(is_result));
            let (result, is_phased) = (inner.machine.force_keep(&result), inner.machine.phase() != phase);
            let found = inspect(inner, Shape { params, fields, result, is_phased }, level)?;
            let message = format!("the fields and the result of `{name}` must not be computed by a `match`");
            inner.forbid(!is_written, ErrorKind::Type, &message)?;
            let ty = binders.into_iter().rev().fold(ty, |ty, (label, domain)| {
                Term::new(Node::Pi(Mode::Implicit, label.clone(), domain.clone(), ty, Arrow::into_sort(sort)))
            });
            Ok((Global::new(&format!("{}.{name}", head.global.name).into(), ty, phase), found))
        })
    }

    /// Requires the type itself, at its own parameters, and strictly positive fields. Gives the indices.
    fn require_member_of(&self, head: &Head, shape: &Shape, ty: &Value, block: &[Global]) -> Result<Vec<Value>> {
        let call = self.machine.force_keep(ty).as_call().filter(|(global, arguments)| {
            *global == head.global
                && shape.params.iter().zip(arguments).all(|(param, argument)| self.machine.conv(param, argument))
        });
        let Some((_, arguments)) = call.filter(|call| call.1.len() == shape.params.len() + head.indices) else {
            let name = &head.global.name;
            return Err(self.type_error(&format!("this must give a `{name}`, with its parameters unchanged"), ty));
        };
        let indices = arguments[shape.params.len()..].to_vec();
        let test = Positivity { machine: &self.machine, target: Target::Block(block) };
        let types = shape.fields.iter().filter_map(|field| field.1.ty.as_ref());
        match types.filter(|ty| !test.allows(ty)).chain(indices.iter().filter(|index| test.occurs(index))).next() {
            Some(ty) => {
                let message = match block {
                    [only] => format!("`{}` occurs where it is not strictly positive", only.name),
                    _ => "a type of this `mutual` block occurs where it is not strictly positive".into(),
                };
                Err(self.error(ErrorKind::Positivity, message).showing("in", self.machine.quote(ty)))
            }
            None => Ok(indices),
        }
    }

    fn declare_point(&mut self, head: &Head, index: usize, member: &(Name, Term), block: &[Global]) -> Result<Global> {
        let (global, fields) = self.check_member(head, member, &|inner, shape, level| {
            let machine = &inner.machine;
            let message = "only an equation can be under a phase; give this constructor a field of type `Closed Empty`";
            inner.forbid(shape.is_phased, ErrorKind::Phase, message)?;
            let indices = inner.require_member_of(head, &shape, &shape.result, block)?;
            if head.sort != Sort::Prop {
                machine.require_level(level, head.level);
            }
            let field = |(mode, var): &(Mode, Var)| {
                let ty = var.ty.clone().unwrap_or(Value::Invalid);
                let recurs = head.is_record && (Positivity { machine, target: Target::Block(block) }).occurs(&ty);
                inner.forbid(recurs, ErrorKind::Positivity, "a record cannot be recursive; use `data`")?;
                if head.is_record && head.sort == Sort::Comp && *mode != Mode::Linear {
                    return Err(inner.type_error("every field of a `Comp` record must be a computation", &ty));
                }
                let target = machine.scoped(|| machine.force_keep(&machine.open_telescope(&ty, &[]).1)).head_global();
                Ok(Field {
                    name: var.name.clone(),
                    mode: *mode,
                    is_proof: machine.sort_of(&ty) == Sort::Prop,
                    is_recursive: target.is_some_and(|target| block.contains(&target)),
                    as_index: indices.iter().position(|index| index.same(&var.to_value())),
                })
            };
            shape.fields.iter().map(field).collect::<Result<Vec<Field>>>()
        })?;
        global.make_constructor(&head.global, index, fields);
        Ok(global)
    }

    fn declare_equation(&mut self, head: &Head, member: &(Name, Term), block: &[Global]) -> Result<Global> {
        let (global, ()) = self.check_member(head, member, &|inner, shape, _| {
            let (machine, is_quotientable) = (&inner.machine, head.sort != Sort::Prop && !head.is_record);
            let call = shape.result.as_call().filter(|call| call.0 == machine.builtins.eq && is_quotientable);
            let Some([ty, left, right]) = call.as_ref().map(|call| &call.1[..]) else {
                let message = "this must be an equation between members of a `Type` or a `Comp`";
                return Err(inner.type_error(message, &shape.result));
            };
            inner.require_member_of(head, &shape, ty, block)?;
            let test = Positivity { machine, target: Target::Block(block) };
            if let Some(side) = [left, right].into_iter().find(|side| !test.allows_side(side)) {
                let message = "a side of an equation may mention its type only through constructors and variables";
                return Err(inner.error(ErrorKind::Positivity, message).showing("in", machine.quote(side)));
            }
            let is_computed = machine.written_data(ty).is_none();
            inner.forbid(is_computed, ErrorKind::Type, "the type of an equation must not be computed by a `match`")
        })?;
        _ = global.assign(Role::Equation);
        Ok(global)
    }
}
