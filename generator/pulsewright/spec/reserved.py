"""Names that a modulator cannot have, in any letter case."""

_C = """
alignas alignof asm auto bool break case char const constexpr continue default do double else enum
extern false float for goto if inline int long main nullptr register restrict return short signed
sizeof static static_assert struct switch thread_local true typedef typeof union unsigned void
volatile while
"""
# NAME.h lies on the include path, where it would hide these.
_C_HEADERS = """
assert complex ctype errno features fenv inttypes limits locale math setjmp signal stdarg stdbool
stddef stdint stdio stdlib string time wchar
"""
_VHDL = """
abs access after alias all and architecture array assume assume_guarantee attribute begin block
body buffer bus component configuration constant context cover disconnect downto elsif end entity
exit fairness file force function generate generic group guarded impure in inertial inout is label
library linkage literal loop map mod nand new next nor not null of on open or others out package
parameter port postponed procedure process property protected pure range record reject release rem
report restrict_guarantee rol ror select sequence severity shared sla sll sra srl strong subtype
then to transport type unaffected units until use variable vmode vprop vunit wait when with xnor xor
"""
# An entity of one of these names would hide what its own declaration uses.
_VHDL_LIBRARIES = """
bit boolean ieee integer natural positive resize rising_edge std std_logic std_logic_vector
std_ulogic to_integer to_signed to_unsigned work
"""

RESERVED = frozenset((_C + _C_HEADERS + _VHDL + _VHDL_LIBRARIES).split())
