"""What each name in an SBML model means: its value at the start, and the rule or the rate that changes it."""

from collections import ChainMap, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from ....common.checks import listing
from ....errors import InputError
from .document import place
from .formulas import Formula, Unusable, call, names
from .mathml import Translator
from .triggers import MOST_WAITING, Trigger, trigger_of, without_delay

EMPTY_SET = 291  # in the Systems Biology Ontology


@dataclass(frozen=True)
class System:
    """A name is in `rules`, or else in `starts`. Of the latter, those in `rates` move and the others are constant.

    A quantity that only events change has the rate 0, or is in `reported` if nothing depends on it.
    """

    starts: dict[str, Formula] = field(default_factory=dict)
    rules: dict[str, Formula] = field(default_factory=dict)
    rates: dict[str, Formula] = field(default_factory=dict)
    triggers: list[Trigger] = field(default_factory=list)
    reported: set[str] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)

    def reached(self, formulas: Iterable[Formula]) -> set[str]:
        """The names in these formulas, and in the rules that they use."""
        found: set[str] = set()
        waiting = [name for formula in formulas for name in names(formula)]
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += names(self.rules.get(name, 0.0))
        return found


def system_of(model: Any) -> System:
    return _Builder(model).build()


class _Builder:
    def __init__(self, model: Any) -> None:
        self.model, self.system, self.translator = model, System(), Translator(model)
        self.names: dict[str, Formula] = {}  # the file's own, each standing for itself
        self.constant: set[str] = set()
        self.changes: dict[str, list[Formula]] = defaultdict(list)  # {species: what each reaction adds to its amount}
        self.amounts: dict[str, str] = {}  # {species: the variable for its amount}, where its compartment changes

    def build(self) -> System:
        self.declare_all()
        self.read_rules()
        self.read_initial_assignments()
        for reaction in self.model.getListOfReactions():
            self.read_reaction(reaction)
        triggers = self.read_events()
        for species in self.model.getListOfSpecies():
            self.read_species(species)
        for name, trigger in triggers:
            self.add_trigger(name, trigger)
        for name in self.system.rules:
            self.system.starts.pop(name, None)
        self.leave_out_placeholders()
        return self.system

    def leave_out_placeholders(self) -> None:
        """Diagram editors draw a source or a sink as a species, whose amount would grow for ever."""
        system = self.system
        marked = [one.getId() for one in self.model.getListOfSpecies() if one.getSBOTerm() == EMPTY_SET]
        formulas = (*system.rates.values(), *system.rules.values(), *system.starts.values()) if marked else ()
        used = {name for formula in formulas for name in names(formula)}
        for trigger in system.triggers:
            used |= {*trigger.changes, *system.reached([trigger.condition, *trigger.changes.values()])}
        idle = [name for name in marked if name in system.rates and name not in used]
        for name in idle:
            del system.rates[name], system.starts[name]
        if idle:
            system.remarks.append(f"left out, as the file marks them as no substance (the empty set): {listing(idle)}")

    def declare(self, kind: str, part: Any, start: Formula | None, constant: bool) -> None:
        name = part.getId()
        if not name or name in self.names:
            raise InputError(f"The id of {place(kind, part)} is missing, or is used twice.")
        self.names[name] = name
        self.system.starts[name] = Unusable(f"No value is given for {place(kind, part)}.") if start is None else start
        if constant:
            self.constant.add(name)

    def new_name(self, wanted: str) -> str:
        while wanted in self.system.starts or wanted in self.system.rules:
            wanted += "_"
        return wanted

    def declare_all(self) -> None:
        for one in self.model.getListOfCompartments():
            self.declare("compartment", one, self.size(one), one.getConstant())
        for one in self.model.getListOfSpecies():
            self.declare("species", one, self.species_start(one), one.getConstant())
        for one in self.model.getListOfParameters():
            self.declare("parameter", one, one.getValue() if one.isSetValue() else None, one.getConstant())
        for reaction in self.model.getListOfReactions():
            self.declare("reaction", reaction, None, constant=True)
            for one in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if one.isSetId() and self.model.getLevel() > 2:
                    start = one.getStoichiometry() if one.isSetStoichiometry() else None
                    self.declare("the stoichiometry", one, start, one.getConstant())

    def size(self, compartment: Any) -> float:
        if compartment.isSetSize():
            return compartment.getSize()
        name = compartment.getId()
        computed = self.model.getAssignmentRuleByVariable(name) or self.model.getInitialAssignmentBySymbol(name)
        if not computed and compartment.getSpatialDimensionsAsDouble() != 0:
            self.system.remarks.append(f"compartment {name} has no size, and is taken as 1")
        return 1.0

    def volume(self, species: Any) -> Formula:
        """What the species' name must be multiplied by to give its amount."""
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise InputError(f"The compartment of {place('species', species)} is not defined.")
        is_amount = species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        return 1.0 if is_amount else compartment.getId()

    def species_start(self, species: Any) -> Formula | None:
        is_amount, size = self.volume(species) == 1.0, species.getCompartment()
        if species.isSetInitialAmount():
            return species.getInitialAmount() if is_amount else call("/", species.getInitialAmount(), size)
        if species.isSetInitialConcentration():
            concentration = species.getInitialConcentration()
            return call("*", concentration, size) if is_amount else concentration
        return None

    def read_rules(self) -> None:
        for rule in self.model.getListOfRules():
            name = rule.getVariable()
            where = place("the rate rule for" if rule.isRate() else "the assignment rule for", rule, name)
            if name not in self.names or name in self.constant:
                raise InputError(f"There is {where}, but {name} is constant or is not defined.")
            if name in self.system.rules or name in self.system.rates:
                raise InputError(f"There is another rule for {name} before {where}.")
            table = self.system.rates if rule.isRate() else self.system.rules
            table[name] = self.translator.formula(rule.getMath(), where, self.names)

    def read_initial_assignments(self) -> None:
        assigned = set(self.system.rules)
        for assignment in self.model.getListOfInitialAssignments():
            name = assignment.getSymbol()
            where = place("the initial assignment to", assignment, name)
            if name not in self.names or name in assigned:
                raise InputError(f"There is {where}, but {name} is already assigned or is not defined.")
            assigned.add(name)
            self.system.starts[name] = self.translator.formula(assignment.getMath(), where, self.names)

    def read_reaction(self, reaction: Any) -> None:
        name, where = reaction.getId(), place("reaction", reaction)
        self.system.rules[name] = self.kinetic_law(reaction, where)
        for sign, references in ((-1.0, reaction.getListOfReactants()), (1.0, reaction.getListOfProducts())):
            for reference in references:
                if self.model.getSpecies(reference.getSpecies()) is None:
                    raise InputError(f"The species {reference.getSpecies()!r} in {where} is not defined.")
                self.changes[reference.getSpecies()].append(call("*", sign, self.stoichiometry(reference, where), name))

    def kinetic_law(self, reaction: Any, where: str) -> Formula:
        law = reaction.getKineticLaw()
        if law is None:
            return Unusable(f"There is no kinetic law for {where}, so its rate is not known.")
        local: dict[str, Formula] = {}
        for one in law.getListOfLocalParameters() if self.model.getLevel() > 2 else law.getListOfParameters():
            local[one.getId()] = name = self.new_name(f"{reaction.getId()}_{one.getId()}")
            missing = Unusable(f"No value is given for the parameter {one.getId()} of {where}.")
            self.system.starts[name] = one.getValue() if one.isSetValue() else missing
        return self.translator.formula(law.getMath(), where, ChainMap(local, self.names))

    def stoichiometry(self, reference: Any, where: str) -> Formula:
        if self.model.getLevel() == 2:
            if reference.isSetStoichiometryMath():
                return self.translator.formula(reference.getStoichiometryMath().getMath(), where, self.names)
            return reference.getStoichiometry() / reference.getDenominator()
        if reference.isSetId():
            return reference.getId()
        if reference.isSetStoichiometry():
            return reference.getStoichiometry()
        return Unusable(f"No stoichiometry is given for {reference.getSpecies()} in {where}.")

    def read_events(self) -> list[tuple[str, Trigger]]:
        """With their ids. A compartment that one changes must be known as such before its species are read."""
        found = []
        for event in self.model.getListOfEvents():
            trigger = trigger_of(event, lambda math, where: self.translator.formula(math, where, self.names))
            if trigger is None:
                continue
            found.append((event.getId() or "event", trigger))
            for name in trigger.changes:
                if name not in self.names or name in self.constant or name in self.system.rules:
                    raise InputError(f"{name} is constant, has a rule or is not defined, but {trigger.where} sets it.")
                if self.model.getCompartment(name) is not None:
                    self.system.rates.setdefault(name, 0.0)
        return found

    def add_trigger(self, name: str, trigger: Trigger) -> None:
        system = self.system
        changes: dict[str, Formula] = {}
        for target, value in trigger.changes.items():
            changes[self.amounts.get(target, target)] = value
            system.rates.setdefault(self.amounts.get(target, target), 0.0)
        triggers = [replace(trigger, changes=changes)]
        if trigger.delay != 0.0:
            triggers = without_delay(triggers[0], name, self.new_variable)
            system.remarks.append(f"{trigger.where} has a delay, and may be waiting at most {MOST_WAITING} times over")
        system.triggers.extend(map(self.in_amounts, triggers))

    def in_amounts(self, trigger: Trigger) -> Trigger:
        """A new concentration is for the compartment's old size, and a change of size keeps the amount."""
        changes = dict(trigger.changes)
        for species in self.model.getListOfSpecies():
            name = species.getId()
            size = self.volume(species)
            if name in self.amounts:
                if self.amounts[name] in changes:
                    changes[self.amounts[name]] = call("*", changes[self.amounts[name]], size)
            elif name in self.system.rates and size in trigger.changes:
                changes[name] = call("/", call("*", changes.get(name, name), size), changes[str(size)])
            elif name in self.system.rates and not self.system.reached([size]).isdisjoint(trigger.changes):
                raise InputError(
                    f"The concentration {name} has a rate rule, and {trigger.where} changes its compartment through "
                    "another rule. That is not supported. Give the species as an amount."
                )
        return replace(trigger, changes=changes)

    def new_variable(self, wanted: str, start: float, rate: Formula) -> str:
        name = self.new_name(wanted)
        self.system.starts[name] = start
        self.system.rates[name] = rate
        return name

    def read_species(self, species: Any) -> None:
        name, system, volume = species.getId(), self.system, self.volume(species)
        has_rule = name in system.rules or name in system.rates
        reacts = name in self.changes and not species.getBoundaryCondition()
        if reacts and (has_rule or species.getConstant()):
            raise InputError(
                f"Reactions change {place('species', species)}, which is also constant or has a rule. "
                'If they should not, set boundaryCondition="true".'
            )
        if has_rule:
            return
        moving = name
        if volume in system.rules or volume in system.rates:
            # Where the size changes, it is the amount that reactions change, or that stays as it is.
            self.amounts[name] = moving = self.new_name(f"{name}_amount")
            system.starts[moving] = call("*", system.starts[name], volume)
            system.rules[name], volume = call("/", moving, volume), 1.0
        if reacts:
            rate = call("*", self.conversion_factor(species), call("+", *self.changes[name]))
            system.rates[moving] = rate if volume == 1.0 else call("/", rate, volume)

    def conversion_factor(self, species: Any) -> Formula:
        name = species.getConversionFactor() or self.model.getConversionFactor()
        if not name:
            return 1.0
        return self.names.get(name, Unusable(f"The conversion factor {name!r} is not defined."))
