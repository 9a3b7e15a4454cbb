//! Exact minimum degree on the small pieces that nested dissection leaves, with sets held as bits.

use linop_core::internal::kernels::simd;

/// The most vertices of a leaf: the bits of a word.
pub(super) const LEAF: usize = 64;
/// The neighbours outside a leaf that are told apart. Any more share bits, which only blurs the degrees.
const HALO: usize = 128;

/// The elimination order of a leaf of `len` vertices. `neighbours` gives those of a vertex: `Ok` with the number in
/// the leaf, or `Err` with any name for one outside it. Counting those keeps the vertices that touch a separator
/// until late, which saves much fill.
pub(super) fn minimum_degree<N>(len: usize, neighbours: impl Fn(usize) -> N) -> [u8; LEAF]
where
    N: Iterator<Item = Result<u32, u32>>,
{
    let (mut inner, mut outer) = ([0u64; LEAF], [0u128; LEAF]);
    let (mut halo, mut known) = ([0u32; HALO], 0);
    for v in 0..len {
        for neighbour in neighbours(v) {
            match neighbour {
                Ok(w) => inner[v] |= 1 << w,
                Err(name) => {
                    let bit = halo[..known].iter().rposition(|&other| other == name).unwrap_or_else(|| {
                        if known == HALO {
                            return name as usize % HALO;
                        }
                        halo[known] = name;
                        known += 1;
                        known - 1
                    });
                    outer[v] |= 1 << bit;
                }
            }
        }
    }
    simd(
        #[inline(always)]
        || eliminate(len, &mut inner, &mut outer),
    )
}

#[inline(always)]
fn eliminate(len: usize, inner: &mut [u64; LEAF], outer: &mut [u128; LEAF]) -> [u8; LEAF] {
    // The degree is in the high bits of a key and the vertex in the low ones, so one vector minimum finds both.
    #[inline(always)]
    fn key(v: usize, inner: u64, outer: u128) -> u16 {
        ((inner.count_ones() + outer.count_ones()) as usize * LEAF + v) as u16
    }
    let (mut keys, mut order) = ([u16::MAX; LEAF], [0; LEAF]);
    for v in 0..len {
        keys[v] = key(v, inner[v], outer[v]);
    }
    for next in &mut order[..len] {
        let v = keys.iter().fold(u16::MAX, |least, &key| least.min(key)) as usize % LEAF;
        (*next, keys[v]) = (v as u8, u16::MAX);
        let mut rest = inner[v];
        while rest != 0 {
            let w = rest.trailing_zeros() as usize % LEAF;
            rest &= rest - 1;
            inner[w] = (inner[w] | inner[v]) & !(1 << v | 1 << w);
            outer[w] |= outer[v];
            keys[w] = key(w, inner[w], outer[w]);
        }
    }
    order
}
