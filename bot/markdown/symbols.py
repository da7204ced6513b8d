"""TeX's names for characters."""

import unicodedata


def _table(pairs: str) -> dict[str, str]:
    words = pairs.split()
    return dict(zip(words[::2], words[1::2], strict=True))


_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
LETTERS = {
    written: unicodedata.lookup(f"GREEK {size} LETTER {name.replace('mbda', 'mda')}")
    for name in _GREEK.split()
    for written, size in ((name, "SMALL"), (name.title(), "CAPITAL"))
} | _table(
    "varepsilon ε varphi φ vartheta ϑ varrho ϱ infty ∞ partial ∂ nabla ∇ hbar ℏ ell ℓ emptyset ∅ "
    "varnothing ∅ degree ° prime ′ angle ∠ triangle △ neg ¬ forall ∀ exists ∃ ldots … dots … "
    "cdots ⋯ langle ⟨ rangle ⟩ lfloor ⌊ rfloor ⌋ lceil ⌈ rceil ⌉ lvert ∣ rvert ∣ vert ∣ lVert ‖ "
    "rVert ‖ | ‖ { { } } % % $ $ & & # # _ _ top ⊤ square □ checkmark ✓"
)
OPERATORS = _table(
    "times × cdot · div ÷ pm ± mp ∓ ast ∗ circ ∘ le ≤ leq ≤ ge ≥ geq ≥ ne ≠ neq ≠ lt < gt > "
    "approx ≈ equiv ≡ sim ∼ simeq ≃ cong ≅ propto ∝ ll ≪ gg ≫ in ∈ notin ∉ subset ⊂ subseteq ⊆ "
    "supset ⊃ supseteq ⊇ cup ∪ cap ∩ setminus ∖ land ∧ wedge ∧ lor ∨ vee ∨ oplus ⊕ otimes ⊗ "
    "perp ⊥ parallel ∥ mid ∣ to → rightarrow → leftarrow ← longrightarrow ⟶ leftrightarrow ↔ "
    "Rightarrow ⇒ implies ⇒ Leftarrow ⇐ Leftrightarrow ⇔ iff ⇔ mapsto ↦ rightleftharpoons ⇌ "
    "therefore ∴ because ∵ mod mod bmod mod"
)
_NAMED = (
    "sin cos tan cot sec csc sinh cosh tanh arcsin arccos arctan ln log lg exp lim max min sup inf "
    "det dim gcd deg arg Pr"
)
FUNCTIONS = _table("sum ∑ prod ∏ int ∫ iint ∬ oint ∮") | {name: name for name in _NAMED.split()}
ACCENTS = _table("bar \u0304 overline \u0305 hat \u0302 tilde \u0303 dot \u0307 vec \u20d7")
SETS = _table("N ℕ Z ℤ Q ℚ R ℝ C ℂ")
RAISED = dict(zip("0123456789+−-=()nixkmtT∘′°", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁼⁽⁾ⁿⁱˣᵏᵐᵗᵀ°′°", strict=True))
LOWERED = dict(zip("0123456789+−-=()aeijkmnotx", "₀₁₂₃₄₅₆₇₈₉₊₋₋₌₍₎ₐₑᵢⱼₖₘₙₒₜₓ", strict=True))
