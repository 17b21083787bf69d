"""Plans one period: from a command to the edges of all legs."""

from pulsewright.model.carrier import middle, references
from pulsewright.model.interface import Command, Leg, Output, Status
from pulsewright.model.modes import choose_mode
from pulsewright.model.phase import Phase
from pulsewright.model.reader import TableReader
from pulsewright.tables.design import PHASE_LAGS, RESYNC_JUMP, Design
from pulsewright.units import TURN, signed


class Planner:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._reader = TableReader(self._design)
        self._phases = [Phase(self._design) for _ in PHASE_LAGS]
        self._mode: int | None = None
        self._reverse = False
        self._expected = 0  # where the last command put the angle at its period's end
        self._behind = 0  # how far the angle has slipped back from the furthest it reached

    def plan(self, command: Command, ticks: int, max_edges: int) -> Output:
        """`ticks` is the time until the next command; a leg gets `max_edges` at most.

        A carrier mode always plans a whole period.
        """
        design, status = self._design, Status(0)
        speed = min(abs(command.step), design.max_step)
        if speed != abs(command.step):
            status |= Status.STEP_CLAMPED
        # Phase a's fundamental is m·cos(γ + θ_u), and a pattern's is m·sin x.
        angle = (command.angle + (command.theta_u << 16) + TURN // 4) % TURN
        jumped = self._follow(angle, speed, command.step, ticks)

        asked = command.mode
        if asked > len(design.boxes):
            asked, status = 0, status | Status.BAD_MODE
        self._mode, inside = choose_mode(
            design, self._mode, asked, command.m, speed, command.theta_u, self._reverse
        )
        if not inside:
            status |= Status.OUT_OF_RANGE
        box = design.boxes[self._mode]
        m = min(max(command.m, box.m_low), box.m_high)
        if m != command.m:
            status |= Status.M_CLAMPED

        if self._mode in design.carriers:
            self._reader.leave()
            sample = middle(angle, -speed if self._reverse else speed, design.period)
            levels = references(design.carriers[self._mode], sample, m, command.step < 0)
            pulses = map(Phase.play_carrier, self._phases, levels)
            return Output(tuple(pulses), self._mode + 1, status)

        if jumped:
            status |= Status.RESYNC
        pattern = self._reader.read(
            self._mode, m, command.theta_u, command.load_angle, self._reverse, jumped
        )
        legs: list[Leg] = []
        for phase, lag in zip(self._phases, PHASE_LAGS, strict=True):
            own = (angle - lag) % TURN
            if design.spec.inverter.rotate_cells:
                phase.rotate(TURN - 1 - own if self._reverse else own)
            played, flags = phase.play(
                pattern,
                (TURN // 2 - own) % TURN if pattern.mirror else own,
                speed,
                self._reverse != pattern.mirror,
                jumped or pattern.changed,
                ticks,
                max_edges,
            )
            legs += played
            status |= flags
        return Output(tuple(legs), self._mode + 1, status)

    def _follow(self, angle: int, speed: int, step: int, ticks: int) -> bool:
        """Keeps track of the angle and the direction. True if the angle has jumped."""
        gained = signed(self._expected - angle if self._reverse else angle - self._expected)
        behind = self._behind - gained
        jumped = self._mode is not None and max(gained, behind) > RESYNC_JUMP
        reverse = step < 0 if step else self._reverse
        if jumped or self._mode is None or reverse != self._reverse:
            behind = 0
        self._reverse = reverse
        self._behind = max(behind - speed * ticks, 0)
        self._expected = (angle + (-speed if reverse else speed) * ticks) % TURN
        return jumped
