"""Runs a MATPOWER `.m` file without MATLAB. Each statement is applied or refused, never skipped."""

from typing import Any

import numpy as np

from cdcs_py.io.matpower.expression import WAY_OUT, Evaluator
from cdcs_py.io.matpower.tokens import Token, Tokens

# What MATPOWER's index functions return, in order: the names it gives them, and their values.
_INDEX_FUNCTIONS = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P "
        "LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF "
        "MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, *range(1, 6)]),
}
_SEPARATORS = (";", ",", "\n")
_BLOCK_OPENERS = ("if", "for", "parfor", "while", "switch", "try")


def run_script(text: str, name: str) -> tuple[dict[str, Any], dict[str, str]]:
    """The fields of the case that the file returns, and the place where each was first set."""
    script = _Script(Tokens(text, name))
    try:
        with np.errstate(all="ignore"):
            script.run()
    except RecursionError:
        script.tokens.refuse("this statement is nested too deeply.")
    if len(script.outputs) > 1:  # the first version of the format returns each table by itself
        tables = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
        names = {k: v for k, v in zip(tables, script.outputs) if v in script.variables}
        fields: dict[str, Any] = {"version": "1"}
    else:
        prefix = script.outputs[0] + "."
        names = {v.split(".")[1]: v for v in script.variables if v.startswith(prefix)}
        fields = {}
    fields |= {field: script.variables[variable] for field, variable in names.items()}
    return fields, {field: script.places[variable] for field, variable in names.items()}


class _Script(Evaluator):
    """Runs the statements of a case file."""

    def __init__(self, tokens: Tokens) -> None:
        super().__init__(tokens)
        self.outputs = ["mpc"]
        self.places: dict[str, str] = {}
        self._returned = False

    def run(self) -> None:
        tokens = self.tokens
        self._skip_separators()
        if tokens.accept("function"):
            self._header()
        self._statements()
        if not self._returned and tokens.accept("end", "endfunction"):
            self._skip_separators()
        if not self._returned and tokens.current.kind != "end":
            tokens.unexpected("the end of the file")

    def _header(self) -> None:
        tokens = self.tokens
        self.outputs = self._names() if tokens.current.text == "[" else [self._name().text]
        tokens.expect("=")
        while tokens.current.text not in _SEPARATORS and tokens.current.kind != "end":
            if tokens.take().text == "(":
                while tokens.current.kind != "end" and not tokens.accept(")"):
                    tokens.take()

    def _statements(self) -> None:
        tokens = self.tokens
        while not self._returned:
            self._skip_separators()
            if tokens.current.text in ("", "else", "end", "endif", "endfunction"):
                return
            self._statement()
            if not self._returned and tokens.current.text not in ("", *_SEPARATORS):
                tokens.unexpected("the end of the statement")

    def _statement(self) -> None:
        tokens = self.tokens
        if tokens.accept("return"):
            self._returned = True
        elif tokens.accept("if"):
            self._conditional()
        elif tokens.accept("define_constants"):
            for names, values in _INDEX_FUNCTIONS.values():
                self._define(names.split(), values)
        elif tokens.current.text == "[":
            targets = self._names()
            tokens.expect("=")
            values = _INDEX_FUNCTIONS.get(tokens.current.text, ("", []))[1]
            if len(targets) > len(values):
                tokens.refuse(f"this call of {tokens.current.text[:40]!r} is not read. {WAY_OUT}")
            tokens.take()
            if tokens.accept("("):
                tokens.expect(")")
            self._define(targets, values)
        else:
            self._assignment(self._name())

    def _assignment(self, target: Token) -> None:
        tokens = self.tokens
        if tokens.current.text == "(":
            matrix = self.matrix_named(target)
            part = self.subscripts(matrix)
            tokens.expect("=")
            value, shape = self.expression(), (part[0].size, part[1].size)
            same_vector = 1 in shape and value.shape == shape[::-1]
            if value.size != 1 and value.shape != shape and not same_vector:
                tokens.refuse(
                    f"a matrix of size {value.shape} is assigned to a part of size {shape}. "
                    f"{WAY_OUT}",
                    target,
                )
            self.spend(matrix.size)
            matrix = self.variables[target.text] = matrix.astype(float)  # a copy, as in MATLAB
            matrix[part] = value.reshape(shape) if same_vector else value
        elif tokens.accept("="):
            if target.text in self.outputs and len(self.outputs) == 1:
                tokens.refuse(
                    f"{target.text} is not set field by field. If this is a case: {WAY_OUT}", target
                )
            self.places[target.text] = tokens.place(target)
            self.variables[target.text] = self.value()
        else:
            tokens.refuse(
                f"the statement that starts with {target.text[:40]!r} is not read. If this is a "
                f"MATPOWER case: {WAY_OUT}",
                target,
            )

    def _conditional(self) -> None:
        tokens = self.tokens
        condition = self.expression()
        holds = bool(condition.size and condition.all())
        (self._statements if holds else self._skip_branch)()
        if not self._returned and tokens.accept("else"):
            (self._skip_branch if holds else self._statements)()
        if not self._returned and not tokens.accept("end", "endif"):
            tokens.unexpected("'end'")

    def _skip_branch(self) -> None:
        tokens = self.tokens
        blocks = brackets = 0
        while tokens.current.kind != "end":
            word = tokens.current.text
            brackets += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
            if brackets == 0:
                if blocks == 0 and word in ("else", "elseif", "end", "endif"):
                    return
                blocks += (word in _BLOCK_OPENERS) - (word in ("end", "endif"))
            tokens.take()

    def _define(self, names: list[str], values: list[int]) -> None:
        for name, value in zip(names, values):
            self.places[name] = self.tokens.place()
            self.variables[name] = np.array([[float(value)]])

    def _name(self) -> Token:
        if self.tokens.current.kind != "name":
            self.tokens.unexpected("a statement of a MATPOWER case")
        return self.tokens.take()

    def _names(self) -> list[str]:
        self.tokens.expect("[")
        names: list[str] = []
        while not (names and self.tokens.accept("]")):
            names.append(self.tokens.accept("~") or self._name().text)
            self.tokens.accept(",")
        return names

    def _skip_separators(self) -> None:
        while self.tokens.accept(*_SEPARATORS):
            pass
