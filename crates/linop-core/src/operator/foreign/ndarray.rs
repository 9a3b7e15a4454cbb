//! ndarray's matrices as operators, and its vectors as b and x.

use super::strided::{Dense, Strided};
use super::viewed_operator;
use crate::internal::memory;
use crate::operator::Entries;
use crate::{AsVector, AsVectorMut, Result, Scalar};
use ndarray::{ArcArray2, Array2, ArrayBase, ArrayRef1, ArrayRef2, ArrayView2, ArrayViewMut2, CowArray};
use ndarray::{Axis, Data, DataMut, Ix1, Ix2};

impl<T: Scalar> Dense<T> for ArrayView2<'_, T> {
    fn dimensions(&self) -> (usize, usize) {
        self.dim()
    }

    #[inline]
    fn entry(&self, i: usize, j: usize) -> T {
        self[(i, j)]
    }

    #[inline]
    fn column_slice(&self, j: usize) -> Option<&[T]> {
        self.index_axis_move(Axis(1), j).to_slice()
    }

    fn transposed(self) -> Self {
        self.reversed_axes()
    }
}

fn assign<T: Scalar>(a: &mut ArrayRef2<T>, entries: Entries<'_, T>) -> Result<()> {
    let new = entries.into_dense()?;
    a.indexed_iter_mut().for_each(|(place, entry)| *entry = new[place]);
    Ok(())
}

viewed_operator!([T: Scalar] Array2<T>, |a| Strided(a.view()), assign);
viewed_operator!([T: Scalar] ArcArray2<T>, |a| Strided(a.view()), assign);
viewed_operator!([T: Scalar] CowArray<'_, T, Ix2>, |a| Strided(a.view()), assign);
viewed_operator!([T: Scalar] ArrayRef2<T>, |a| Strided(a.view()), assign);
viewed_operator!([T: Scalar] ArrayViewMut2<'_, T>, |a| Strided(a.view()), assign);
viewed_operator!([T: Scalar] ArrayView2<'_, T>, |a| Strided(a.view()));

fn gather<T: Scalar>(vector: &ArrayRef1<T>) -> Result<Option<Box<[T]>>> {
    if vector.as_slice().is_some() {
        return Ok(None);
    }
    Ok(Some(memory::collect(vector.iter().copied())?.into()))
}

macro_rules! vector {
    ($vector:ty $(, $storage:ident)?) => {
        impl<T: Scalar $(, $storage: Data<Elem = T>)?> AsVector<[T]> for $vector {
            fn as_vector(&self) -> &[T] {
                self.as_slice().unwrap_or_default()
            }

            fn gather_input(&self) -> Result<Option<Box<[T]>>> {
                gather(self)
            }
        }

        impl<T: Scalar $(, $storage: DataMut<Elem = T>)?> AsVectorMut<[T]> for $vector {
            fn as_vector_mut(&mut self) -> &mut [T] {
                self.as_slice_mut().unwrap_or_default()
            }

            fn gather_output(&mut self) -> Result<Option<Box<[T]>>> {
                // A shared array may change its layout when it becomes writable, so that comes first.
                gather(&self.view_mut())
            }

            fn scatter_output(&mut self, copy: &[T]) {
                self.iter_mut().zip(copy).for_each(|(element, &value)| *element = value);
            }
        }
    };
}

vector!(ArrayRef1<T>);
vector!(ArrayBase<S, Ix1>, S);
