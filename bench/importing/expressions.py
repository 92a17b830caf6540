"""Works out xacro's `${…}`, which xacro itself would run as Python. Here it is only arithmetic."""

import ast
import math
from collections.abc import Mapping
from typing import Any

import simpleeval

LONGEST = 10_000  # characters of a text, or items of a list
LARGEST_WHOLE = 2**63
MATHEMATICS = (
    "acos asin atan atan2 ceil cos degrees exp fabs floor hypot log pow radians sin sqrt tan"
)
FUNCTIONS = {name: getattr(math, name) for name in MATHEMATICS.split()}
FUNCTIONS |= {each.__name__: each for each in (abs, bool, float, int, len, max, min, round, str)}
CONSTANTS = {"pi": math.pi, "e": math.e, "tau": math.tau, "True": True, "False": False}
MODULES = ("math", "python")  # in which xacro keeps those names too


def evaluate(expression: str, symbols: Mapping[str, Any], _locals: object = None) -> Any:
    """It takes the place of `xacro.safe_eval`."""
    return _Arithmetic(symbols).eval(expression)


def bounded(value: Any) -> Any:
    if isinstance(value, str | list) and len(value) > LONGEST:
        raise ValueError(f"a value is over the limit of {LONGEST:,} characters")
    if isinstance(value, int) and abs(value) > LARGEST_WHOLE:
        raise ValueError("a number is too large")
    return value


class _Arithmetic(simpleeval.SimpleEval):
    def __init__(self, symbols: Mapping[str, Any]) -> None:
        super().__init__(functions=FUNCTIONS)
        self._symbols = symbols
        self.operators[ast.Pow] = math.pow
        self.operators[ast.Mod] = lambda a, b: a % b if isinstance(a, int | float) else _refuse("%")
        self.operators[ast.Mult] = _times
        del self.operators[ast.LShift], self.nodes[ast.JoinedStr]
        self.nodes |= {ast.Name: self._name, ast.Attribute: self._member, ast.Call: self._call}
        self.nodes |= {ast.List: self._list, ast.Tuple: self._list}

    def _eval(self, node: ast.AST) -> Any:
        return bounded(super()._eval(node))

    def _name(self, node: ast.Name) -> Any:
        if node.id not in self._symbols:
            raise ValueError(f"{node.id} is not defined")
        value = self._symbols[node.id]
        return _refuse(node.id) if callable(value) else value

    def _member(self, node: ast.Attribute) -> Any:
        """A constant of `math`, or a property of a file that was included under a namespace."""
        if _module_of(node) and node.attr in CONSTANTS:
            return CONSTANTS[node.attr]
        owner = self._eval(node.value)
        if not isinstance(owner, dict) or node.attr not in owner or callable(owner[node.attr]):
            _refuse(ast.unparse(node))
        return owner[node.attr]

    def _call(self, node: ast.Call) -> Any:
        called = node.func
        name = getattr(called, "attr" if _module_of(called) else "id", "")
        if name not in FUNCTIONS or node.keywords:
            _refuse(ast.unparse(called))
        return FUNCTIONS[name](*map(self._eval, node.args))

    def _list(self, node: ast.List | ast.Tuple) -> list[Any]:
        items = [self._eval(item) for item in node.elts]
        return _refuse("a list of lists") if any(type(item) is list for item in items) else items


def _times(a: Any, b: Any) -> Any:
    if isinstance(a, str | list) or isinstance(b, str | list):
        raise ValueError("text is multiplied, where a number was wanted")
    return a * b


def _module_of(node: ast.expr) -> bool:
    return isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in MODULES


def _refuse(what: str) -> Any:
    raise ValueError(f"{what[:60]} is more than arithmetic, and isn't run")
