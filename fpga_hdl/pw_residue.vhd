-- Keeps the volt-seconds of one phase, when the guard lengthens a pulse or makes a step wait.
--
-- The residue sums, tick by tick, the level that is wanted less the level that the guard shows, in
-- steps between two levels. While the phase has played too much, its steps up are held back, and
-- while it has played too little, its steps down. So what a narrow pulse gained, the next ones
-- lose. With pulses of 2 ticks and a minimum of 4, and leaving out this block's own delay:
--
--   wanted     0 1 1 0 0 0 0 0 0 1 1 0 0 0 0 0 0 1 1 0 0 0
--   shown      0 1 1 1 1 0 0 0 0 0 0 0 0 0 0 0 0 1 1 1 1 0
--   -residue   0 0 0 1 2 2 2 2 2 1 0 0 0 0 0 0 0 0 0 1 2 2
--
-- A tick weighs on the holds four clocks later than in that drawing. A residue within RESIDUE_SLACK
-- holds nothing, and as a rule that is four, so a step is released just as the true residue reaches
-- zero. It is MIN_SPACING where a step that is held back would make the next ones wait.
--
-- The residue can hold two minimum spacings or more. A jump over many levels, as a discontinuous
-- reference makes in all phases at once, can leave more, and the excess is dropped. A shutdown
-- clears the residue.
--
-- The block can only withhold a flip. It makes none, and the guard behind it keeps every rule.

library ieee;
  use ieee.std_logic_1164.all;
  use ieee.numeric_std.all;

library work;
  use work.pw_types.all;
  use work.pw_config.all;

entity pw_residue is
  port (
    clk     : in    std_logic;
    keeps   : in    boolean;   -- a clock before `wanted`; false clears the residue
    wanted  : in    legs_t;    -- AT_LEGS
    shown   : in    legs_t;    -- AT_GUARD
    added   : in    residue_t; -- a flux to be played as well, on one clock, and else 0
    passed  : out   legs_t;    -- AT_LEGS: `wanted`, less the flips that are held back
    residue : out   residue_t
  );
end entity pw_residue;

architecture rtl of pw_residue is

  subtype height_t is natural range 0 to PHASE_LEGS; -- steps above the lowest level

  signal kept          : flags_t(AT_LEGS to AT_PINS)   := (others => false); -- the tick in that stage counts
  signal wanted_now    : height_t;
  signal shown_now     : height_t;
  signal wanted_before : height_t;
  signal wanted_height : height_t;                                           -- AT_PINS, as is shown_height
  signal shown_height  : height_t;
  signal change        : signed(RESIDUE_BITS downto 0) := (others => '0');
  signal sum           : signed(RESIDUE_BITS downto 0);
  signal total         : residue_t                     := (others => '0');
  signal is_large      : boolean;
  signal holds_up      : boolean                       := false;
  signal holds_down    : boolean                       := false;

begin

  wanted_now <= ones(wanted xor LOWERING);
  shown_now  <= ones(shown xor LOWERING);
  sum        <= total + change;
  is_large   <= beyond(total, RESIDUE_SLACK);

  carry : process (clk) is
  begin

    if rising_edge(clk) then
      -- Bring the two levels of one tick side by side.
      kept          <= true & kept(AT_LEGS to AT_GUARD);
      wanted_before <= wanted_now;
      wanted_height <= wanted_before;
      shown_height  <= shown_now;

      -- Take their difference.
      if (kept(AT_PINS)) then
        change <= added + to_signed(wanted_height - shown_height, change'length);
      end if;

      -- Sum it. What does not fit is not carried.
      if (sum(sum'high) = sum(total'high)) then
        total <= sum(total'range);
      end if;

      -- Hold back the steps that would make it worse.
      holds_up   <= is_large and total(total'high) = '1';
      holds_down <= is_large and total(total'high) = '0';

      if (not keeps) then
        kept       <= (others => false);
        change     <= (others => '0');
        total      <= (others => '0');
        holds_up   <= false;
        holds_down <= false;
      end if;
    end if;

  end process carry;

  each_leg : for leg in legs_t'range generate

    signal raises : boolean;

  begin

    raises      <= wanted(leg) /= LOWERING(leg);
    passed(leg) <= shown(leg) when (raises and holds_up) or (not raises and holds_down) else
                   wanted(leg);

  end generate each_leg;

  residue <= total;

end architecture rtl;
