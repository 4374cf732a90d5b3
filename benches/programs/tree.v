(* 300,000 costed insertions into a search tree. *)

Require Import Uint63 List. Import ListNotations. Open Scope uint63_scope.
Inductive tree := leaf | node (l : tree) (x : int) (r : tree).
Fixpoint insert x t : int * tree := match t with leaf => (0, node leaf x leaf)
  | node l y r => if x <=? y then let (c, l) := insert x l in (1 + c, node l y r) else let (c, r) := insert x r in
    (1 + c, node l y r) end.
Fixpoint fill (n : nat) key c t := match n with O => (c, t) | S m => let (d, t) := insert key t in
    fill m ((key * 1103515245 + 12345) mod 2147483648) (c + d) t end.
Fixpoint size t := match t with leaf => 0 | node l _ r => size l + 1 + size r end.
Definition result := let (c, t) := fill (Nat.mul 300 1000) 1 0 leaf in (c, size t).
Definition same := eq_refl (6951455, 300000) <: result = (6951455, 300000).
