// Elimination without pivoting, in a form that tells a singular matrix from rounding, however inexact division is.
//
// While all rows that went into a row are diagonally dominant, it carries its excess, b − |a| − |c|. A new excess is a
// sum of old ones, and the pivot is excess + |a| + |c|. Nothing cancels, so the last pivot of a Neumann problem is
// exactly 0. Any other row has the textbook's pivot, and a running bound on its error decides.

// a x_left + b x + c x_right = d. The error of b is a few ε times `size`.
struct Row { a: real, b: real, c: real, d: real, excess: real, size: real }

// The excess of a row that is not dominant.
const DEFICIT: real = -1.0;
// The neighbour that changes nothing: x_left = x_left.
const NO_LEFT = Row(-1.0, 1.0, 0.0, 0.0, 0.0, 0.0);

fn is_dominant(row: Row) -> bool {
    return row.excess >= 0.0;
}

fn row_of(given: Equation) -> Row {
    let b = abs(given.b);
    let excess = b - (abs(given.a) + abs(given.c));
    let flip = select(real(1.0), real(-1.0), given.b < 0.0);
    // An excess that is only the rounding of b is taken for 0.
    return Row(flip * given.a, b, flip * given.c, flip * given.d, select(excess, real(), abs(excess) <= EPS * b), b);
}

// Eliminates the row's left neighbour, whose b is 1 and whose c is the coefficient of the row's own unknown.
fn without_left(row: Row, left: Row) -> Row {
    let change = row.a * left.c;
    var excess = DEFICIT;
    if is_dominant(row) && (is_dominant(left) || row.a == 0.0) {
        excess = row.excess + abs(row.a) * left.excess + 2.0 * max(-change, 0.0);
    }
    let size = row.size + abs(change) + abs(row.a) * left.size;
    return Row(-row.a * left.a, row.b - change, row.c, row.d - row.a * left.d, excess, size);
}

fn mirrored(row: Row) -> Row {
    return Row(row.c, row.b, row.a, row.d, row.excess, row.size);
}

fn without_right(row: Row, right: Row) -> Row {
    return mirrored(without_left(mirrored(row), mirrored(right)));
}

// The row that is left when all others are eliminated: both its neighbours are its own unknown.
fn closed(row: Row) -> Row {
    let excess = select(DEFICIT, row.excess + 2.0 * (max(row.a, 0.0) + max(row.c, 0.0)), is_dominant(row));
    return Row(0.0, row.a + row.b + row.c, 0.0, row.d, excess, row.size + abs(row.a) + abs(row.c));
}

fn pivot_of(row: Row) -> real {
    return select(row.b, row.excess + abs(row.a) + abs(row.c), is_dominant(row));
}

fn has_pivot(row: Row) -> bool {
    let pivot = abs(pivot_of(row));
    // A little above the least normal number. WGSL promises nothing of a divisor or a reciprocal below that.
    let least = SMALL * SMALL * EPS;
    let is_in_range = pivot >= least && pivot <= 1.0 / least;
    return is_in_range && (is_dominant(row) || (is_finite(row.size) && is_pivot(pivot, row.size)));
}

// The row over its pivot. The error of the pivot passes to a and c.
fn normalized(row: Row) -> Row {
    let inverse = divide(1.0, pivot_of(row));
    let a = row.a * inverse;
    let c = row.c * inverse;
    let excess = select(DEFICIT, row.excess * inverse, is_dominant(row));
    return Row(a, 1.0, c, row.d * inverse, excess, row.size * abs(inverse) * (abs(a) + abs(c)));
}
