"""What a solver can resolve. Its rows hold to 1e-6, and its optimum is wanted to 1e-4."""

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.canonical import CanonicalForm, Inverse
from kktref.model import Bools, Floats, Model, QuadraticTerms, Sparse
from kktref.model.arrays import largest_by, owners, power_of_two, sum_by
from kktref.model.tape import expression_variables
from kktref.passes.base import State
from kktref.relaxation.cuts import Cuts


def objective_size(state: State, inverse: Inverse) -> float:
    """The size against which errors in the objective count, in canonical units.

    It is less than that of the varying part where the constant cancels most of it.
    """
    value = state.incumbent_value if np.isfinite(state.incumbent_value) else state.bound
    if not np.isfinite(value):
        return 1.0
    unit = abs(inverse.unit)
    return min(max(1.0, abs(value)), max(abs(inverse.value(value)), min(1.0, unit)) / unit)


def objective_obstacle(size: float) -> str | None:
    """Why the objective cannot be handed over to new rows and variables."""
    if size < tolerances.OBJECTIVE_RESOLUTION:
        return "the objective's terms cancel so far that a solver's tolerance would swamp the rest"
    return None


def extension_obstacle(state: State, inverse: Inverse, size: float) -> str | None:
    """A multiplier at a solver's zero counts by its coefficient. Without a choice, we bear more."""
    assert state.extension is not None
    if state.target == "scip" and np.any(is_near_tolerance(inverse)):
        return "they would confine variables whose whole range is near a solver's tolerance"
    additions = state.extension.additions
    names = state.model.variables.names + additions.variables.names
    matrix = additions.rows.linear
    is_switch = np.append(state.model.variables.is_integer, additions.variables.is_integer)
    in_rows = largest_by(matrix.indices, matrix.data, len(names))
    largest = np.maximum(np.abs(state.extension.objective), in_rows * np.where(is_switch, 1, size))
    limit = tolerances.LARGEST_BIG_M_SHARE if state.must_be_linear else tolerances.LARGEST_BIG_M
    if largest.max(initial=0.0) > limit * size:
        return (
            f"{names[largest.argmax()]} would get a coefficient {largest.max() / size:.2g} times "
            "the objective's size, too large for a solver to find the optimum reliably; "
            "tighter bounds on the variables would help"
        )
    return None if state.must_be_linear else objective_obstacle(size)


def cut_obstacle(state: State, cuts: Cuts, size: float) -> str | None:
    if cuts.form == "linear" and not cuts.objective.any():
        return None
    if cuts.form == "convex":
        reach = state.model.variables.reach
        is_far = np.abs(cuts.upper).max() > tolerances.LARGEST_CONVEX_SIDE * size
        terms = np.abs(cuts.quadratic.values(reach)).sum()
        if is_far or not terms <= tolerances.LARGEST_CANCELLATION * size:
            return "their terms cancel beyond a solver's accuracy"
    return objective_obstacle(size)


def is_near_tolerance(inverse: Inverse) -> Bools:
    """Variables with so small a range that any new bound only moves a solver's errors."""
    return inverse.scale < tolerances.THINNEST_BOX


def nonlinear_equalities(model: Model) -> Bools:
    return np.asarray(~model.is_linear_row & (model.rows.lower == model.rows.upper))


def units_obstacle(form: CanonicalForm) -> str | None:
    """Why nothing should change. Scaled copies are no cure: presolve keeps the smaller variable."""
    model, scale = form.model, form.inverse.scale
    terms = model.quadratic.select(
        np.append(nonlinear_equalities(model), False)[model.quadratic.row]
    )
    is_tiny = scale[terms.first] * scale[terms.second] < tolerances.FEASIBILITY
    if not is_tiny.any():
        return None
    k, names = is_tiny.argmax(), model.variables.names
    return (
        f"the product of {names[terms.first[k]]} and {names[terms.second[k]]} varies by less than "
        "a solver's tolerance, so any change could make it lose the points of an equality; "
        "larger numbers for these variables would help"
    )


def serves_as_it_is(inverse: Inverse) -> Bools:
    """Canonical variables that are near enough to the user's for new rows to use those."""
    most = tolerances.RESOLVED_SCALE
    is_near = (inverse.scale <= most) & (inverse.scale >= 1 / most)
    return np.asarray(is_near & (inverse.origin[inverse.variables] == 0))


def off_scale_rows(form: CanonicalForm) -> Bools:
    """The canonical rows that a solver would resolve much better than the user's own."""
    model, terms, is_far = form.model, form.model.quadratic, ~serves_as_it_is(form.inverse)
    found = np.append(
        np.abs(np.log2(form.inverse.row_scale)) > np.log2(tolerances.RESOLVED_ROW), False
    )
    found[owners(model.rows.linear.indptr)[is_far[model.rows.linear.indices]]] = True
    found[terms.row[is_far[terms.first] | is_far[terms.second]]] = True
    if len(model.expressions):
        row, variable = expression_variables(model.expressions)
        found[row[is_far[variable]]] = True
    return np.asarray(found[:-1] & model.always_binds)


def strictness(form: CanonicalForm) -> Floats:
    """For each canonical row, how many times finer a solver's tolerance is on the user's."""
    own, places = form.source.rows, form.inverse.rows
    size = np.maximum(1.0, np.abs([own.lower[places], own.upper[places]]).min(axis=0))
    return np.asarray(form.inverse.row_scale / size)


def is_below_absolute_gap(state: State, inverse: Inverse) -> bool:
    """Whether the optimum is so small that a solver would take any point for good enough."""
    if not np.isfinite(state.cutoff):
        return False
    largest = max(abs(inverse.value(state.cutoff)), abs(inverse.unit) / tolerances.RESOLVED_SCALE)
    return tolerances.GAP * largest < tolerances.ABSOLUTE_GAP


def needs_restating(state: State, form: CanonicalForm) -> bool:
    """Whether a small box, or a cut beside nonlinear rows, is too fine for the user's units.

    On the whole box it had to search. On a small one it takes any point that its tolerances allow,
    or finds none. So the objective and the rows move to scaled variables, which resolve the box.
    """
    inverse, model = form.inverse, state.model
    if state.target not in ("scip", "gurobi"):
        return False
    (lower, upper), stated = model.variables.box(), state.stated.variables
    is_new = np.any(np.array([lower, upper]) != stated.box(), axis=0)
    if np.all(lower == upper):
        return False
    if is_new.any() and is_below_absolute_gap(state, inverse):
        return True
    is_small = is_new & (upper - lower < tolerances.SMALL_BOX) & ~stated.is_integer
    is_cut = bool(state.cuts) and model.has_nonlinear_rows
    moves = (lower < upper) & (model.has_nonlinear_rows | ~_is_only_narrowed(form))
    return bool((is_small.any() or is_cut) and _is_off_scale(form, moves))


def _is_only_narrowed(form: CanonicalForm) -> Bools:
    """Variables in good units, whose scale is small because rows leave them little room."""
    lower, upper = (end[form.inverse.variables] for end in form.source.variables.box())
    is_near_one = np.maximum(-lower, upper) <= tolerances.RESOLVED_SCALE
    is_near_one &= upper - lower >= 1 / tolerances.RESOLVED_SCALE
    return np.asarray(is_near_one & (form.inverse.scale >= 1 / tolerances.RESOLVED_ROW))


def _is_off_scale(form: CanonicalForm, moves: Bools) -> bool:
    """Whether the user's units are far from the canonical ones: of a row, or of what `moves`."""
    inverse = form.inverse
    scales, sizes = inverse.scale, np.append(inverse.row_scale, abs(inverse.unit))
    if _needs_large_units(form):
        scales, sizes = np.minimum(scales, 1.0), np.minimum(sizes, 1.0)
    is_far = np.abs(np.log2(scales)) > np.log2(tolerances.RESOLVED_SCALE) + 2
    is_far |= np.abs(inverse.origin[inverse.variables]) > tolerances.RESOLVED_SCALE * inverse.scale
    is_row_far = np.abs(np.log2(sizes)) > np.log2(tolerances.RESOLVED_ROW)
    return bool(is_far[moves].any() or is_row_far.any())


def _needs_large_units(form: CanonicalForm) -> bool:
    """Whether a nonlinear row can meet the user's tolerance only in the user's large variables.

    Over scaled copies, a row that is as strict needs more digits of them than an LP gives, and the
    solver branches without end. Where rounding exceeds the tolerance, the user's units fail too.
    """
    is_strict = strictness(form)[~form.model.is_linear_row] > tolerances.RESOLVED_ROW
    largest = form.inverse.row_scale.max(initial=abs(form.inverse.unit))
    return bool(is_strict.any() and largest * tolerances.EPSILON < tolerances.FEASIBILITY)


def conditioned(
    linear: Sparse, terms: QuadraticTerms, upper: Floats, reach: Floats, keeps_scale: Bools
) -> tuple[Sparse, QuadraticTerms, Floats]:
    """Rows `linear + terms <= upper` that follow from these, with coefficients near 1.

    Scaling is by powers of two. A coefficient that solvers would drop leaves by moving its worst
    case into the side, which is rounded up. If that is infinite, so is the side.
    """
    height, row = len(upper), np.append(owners(linear.indptr), terms.row)
    coef = np.append(linear.data, terms.coef)
    unit = np.where(keeps_scale, 1.0, power_of_two(largest_by(row, coef, height)))
    coef, upper = coef / unit[row], upper / unit
    with np.errstate(invalid="ignore"):
        extent = np.append(reach[linear.indices], reach[terms.first] * reach[terms.second])
    is_tiny = (np.abs(coef) < tolerances.SMALLEST_WRITTEN) & (coef != 0)
    dropped = sum_by(row[is_tiny], np.abs(coef[is_tiny]) * np.nan_to_num(extent[is_tiny]), height)
    upper = np.where(dropped > 0, np.nextafter(upper + 2 * dropped, np.inf), upper)
    coef = np.where(is_tiny, 0.0, coef)
    matrix = sparse.csr_array((coef[: linear.nnz], linear.indices, linear.indptr), linear.shape)
    terms = QuadraticTerms.of(terms.row, terms.first, terms.second, coef[linear.nnz :])
    return matrix, terms, np.where(upper < tolerances.LARGEST_NEW_BOUND, upper, np.inf)
