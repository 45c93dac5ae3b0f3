"""Named tuples that the loops hand to each other by reference.

Numba passes a tuple as all the words of all its arrays, which is hundreds for a `Search`. Copying
those takes longer than a move does, and compiling the copies takes longer than the loops do.
"""

from typing import TYPE_CHECKING, Any, TypeVar

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

_T = TypeVar("_T")

if TYPE_CHECKING:

    def by_reference(fields: _T) -> _T:
        """A stand-in for a named tuple, with its attributes. It lives as long as the caller."""

else:

    class Reference(types.Type):
        """The type of a pointer to a named tuple."""

        def __init__(self, target: Any) -> None:
            self.target = target
            super().__init__(f"Reference({target})")

    @register_model(Reference)
    class _Model(models.PrimitiveModel):
        def __init__(self, manager: Any, kind: Reference) -> None:
            pointer = manager.lookup(kind.target).get_value_type().as_pointer()
            super().__init__(manager, kind, pointer)

    @infer_getattr
    class _Attributes(AttributeTemplate):
        key = Reference

        def generic_resolve(self, kind: Reference, name: str) -> Any:
            field = kind.target[kind.target.fields.index(name)]
            return Reference(field) if isinstance(field, types.BaseNamedTuple) else field

    @lower_getattr_generic(Reference)
    def _attribute(_: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
        position = kind.target.fields.index(name)
        field = cgutils.gep_inbounds(builder, pointer, 0, position)
        return (
            field
            if isinstance(kind.target[position], types.BaseNamedTuple)
            else builder.load(field)
        )

    @intrinsic
    def by_reference(_: Any, fields: Any) -> Any:
        def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            return cgutils.alloca_once_value(builder, arguments[0])

        return Reference(fields)(fields), generate
