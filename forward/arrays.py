"""Annotations for C-contiguous arrays that carry their element type and number of dimensions."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Floats = Annotated[NDArray[np.float64], "float64", 1]
Floats2 = Annotated[NDArray[np.float64], "float64", 2]
Floats3 = Annotated[NDArray[np.float64], "float64", 3]
Floats4 = Annotated[NDArray[np.float64], "float64", 4]
Singles = Annotated[NDArray[np.float32], "float32", 1]
Singles2 = Annotated[NDArray[np.float32], "float32", 2]
Singles3 = Annotated[NDArray[np.float32], "float32", 3]
Ints = Annotated[NDArray[np.int64], "int64", 1]
Ints2 = Annotated[NDArray[np.int64], "int64", 2]
ShortInts = Annotated[NDArray[np.int32], "int32", 1]
ShortInts2 = Annotated[NDArray[np.int32], "int32", 2]
Words = Annotated[NDArray[np.uint64], "uint64", 1]
