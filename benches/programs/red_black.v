(* 300,000 insertions into a red-black tree, in falling order. *)

Require Import Uint63 List. Import ListNotations. Open Scope uint63_scope.
Inductive color := R | B. Inductive tree := E | T (c : color) (l : tree) (x : int) (r : tree).
Definition balance c a x b := match c, a, x, b with B, T R (T R a x b) y c, z, d | B, T R a x (T R b y c), z, d
  | B, a, x, T R (T R b y c) z d | B, a, x, T R b y (T R c z d) => T R (T B a x b) y (T B c z d)
  | c, a, x, b => T c a x b end.
Fixpoint ins x t := match t with E => T R E x E | T c a y b => if x <? y then balance c (ins x a) y b
    else if y <? x then balance c a y (ins x b) else T c a y b end.
Definition insert x t := match ins x t with E => E | T _ a y b => T B a y b end.
Fixpoint fill (n : nat) k t := match n with O => t | S m => fill m (k - 1) (insert (k - 1) t) end.
Fixpoint size t := match t with E => 0 | T _ l _ r => size l + 1 + size r end.
Definition result := size (fill (Nat.mul 300 1000) 300000 E).
Definition same := eq_refl 300000 <: result = 300000.
