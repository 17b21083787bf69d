-- Works out what pw_flux needs to know of a command: the fundamental that its mode plays, what a
-- change of mode does to that fundamental, and the factor that turns a flux over the angle into one
-- over time. All of it is ready by cue(AT_PINS).
--
-- A mode's fundamental can exceed the commanded m by a surplus: m is clamped to the mode's range,
-- six-step has but one, and a sampled carrier's flux is a polygon whose corners lie outside the
-- circle. A step of the commanded m is the sender's doing, but a step of the surplus is a flux
-- offset, the handover. It is cut down to the step of the fundamental that plays, so that an m which
-- is far out of range cannot ask for an offset that the change itself does not leave.
--
-- A flux is an area over the speed, so a wrong step makes it many times too large. No rotor halves or
-- doubles its speed from one command to the next. If the step does, no correction is kept.
--
-- At standstill nothing is corrected, and a pattern's harmonic flux reads 0. That is below 1/200 to
-- 1/400 of the top speed, and always below a step of 16 for each leg of a phase, which is 0.37 Hz
-- for each at 100 MHz. Below 1/16 of the top speed, a design with carriers leaves out the flux of
-- clipping and of a clamped m.

library ieee;
  use ieee.std_logic_1164.all;
  use ieee.numeric_std.all;

library work;
  use work.pw_types.all;
  use work.pw_config.all;

entity pw_flux_settings is
  port (
    clk      : in    std_logic;
    rst      : in    std_logic;
    go       : in    boolean;          -- clock 0
    cue      : in    cue_t;
    taken    : in    command_t;
    step     : in    step_t;           -- from STEP_DELAY on
    mode     : in    mode_t;
    m        : in    word_t;
    restarts : in    boolean;          -- a pattern starts anew, in another mode or branch or at another angle
    speed    : out   speed_t;          -- from STEP_DELAY + 1 on
    carries  : out   boolean := false; -- AT_DECIDE: the residues are kept
    settings : out   flux_settings_t
  );
end entity pw_flux_settings;

architecture rtl of pw_flux_settings is

  constant RECTIFY       : natural  := STEP_DELAY;
  constant TRIPLE        : natural  := RECTIFY + 1;
  constant QUOTIENT_BITS : positive := 17;

  subtype divisor_t is unsigned(STEP_BITS + 7 downto 0);

  signal clock_to  : flags_t(1 to TRIPLE)                 := (others => false);
  signal magnitude : speed_t                              := (others => '0');
  signal divisor   : divisor_t                            := (others => '0');
  signal remainder : divisor_t                            := (others => '0');
  signal quotient  : unsigned(QUOTIENT_BITS - 1 downto 0) := (others => '0');
  signal bits_left : natural range 0 to QUOTIENT_BITS     := 0;
  signal turns     : boolean                              := false; -- fast enough for a flux to be tracked
  signal is_fast   : boolean                              := false; -- and for that of clipping to count

  signal row_rom : word_rom_t(CLIPPING_ROWS'high downto 0) := packed(CLIPPING_ROWS); -- small, so the tool chooses

  signal working      : boolean                       := false;
  signal facts        : flux_mode_t                   := FLUX_MODES(0);
  signal asked        : word_value_t                  := 0;
  signal played       : word_value_t                  := 0;
  signal clips        : boolean                       := false;
  signal rest         : word_value_t                  := 0;     -- from m up to six-step
  signal row_word     : std_logic_vector(15 downto 0) := (others => '0');
  signal row          : clipping_row_t                := 0;
  signal share        : natural range 0 to 255        := 0;     -- of the polygon; 2^10 is 1.0
  signal polygon      : word_value_t                  := 0;     -- four times its m
  signal clamping     : amplitude_t                   := 0;
  signal surplus      : amplitude_t                   := 0;
  signal last_surplus : amplitude_t                   := 0;
  signal surplus_step : amplitude_t                   := 0;
  signal whole        : amplitude_t                   := 0;     -- the fundamental that plays, with its polygon
  signal last_whole   : amplitude_t                   := 0;
  signal whole_step   : amplitude_t                   := 0;
  signal last_asked   : word_value_t                  := 0;
  signal asked_falls  : boolean                       := false;
  signal last_speed   : speed_t                       := (others => '0');
  signal last_sign    : std_logic                     := '0';
  signal surges       : boolean                       := false; -- the step has halved, doubled or reversed
  signal last_mode    : mode_t                        := 0;
  signal known        : boolean                       := false; -- there was a command before this one
  signal is_new_mode  : boolean                       := false;
  signal handover     : amplitude_t                   := 0;

begin

  assert TRIPLE + 1 + QUOTIENT_BITS = 2 + FLUX_CLOCKS + AT_PINS
    report "FLUX_CLOCKS does not fit the stages of this block"
    severity failure;

  -- 2^RECIPROCAL_BITS / (3 * speed), one bit each clock. It stays 0 at standstill.
  divide : process (clk) is

    variable doubled : divisor_t;

  begin

    if rising_edge(clk) then
      clock_to <= go & clock_to(1 to TRIPLE - 1);

      if (clock_to(RECTIFY) and step(step'high) = '1') then
        magnitude <= unsigned(-step);
      elsif (clock_to(RECTIFY)) then
        magnitude <= unsigned(step);
      end if;

      if (clock_to(TRIPLE)) then
        turns                                      <= at_least(magnitude, MIN_FLUX_SPEED);
        is_fast                                    <= at_least(magnitude, HANDOVER_SPEED);
        divisor                                    <= resize(magnitude & '0', divisor_t'length) + magnitude;
        remainder                                  <= (others => '0');
        remainder(RECIPROCAL_BITS - QUOTIENT_BITS) <= '1';
        quotient                                   <= (others => '0');
        bits_left                                  <= QUOTIENT_BITS;
      elsif (bits_left /= 0 and turns) then
        doubled   := remainder(divisor_t'high - 1 downto 0) & '0';
        bits_left <= bits_left - 1;
        quotient  <= quotient(QUOTIENT_BITS - 2 downto 0) & to_logic(doubled >= divisor);
        if (doubled >= divisor) then
          remainder <= doubled - divisor;
        else
          remainder <= doubled;
        end if;
      end if;
    end if;

  end process divide;

  -- The mode and m stand still from their choice to the last cue, and these registers settle by then.
  weigh : process (clk) is
  begin

    if rising_edge(clk) then
      if (working) then
        -- The fundamental that is asked for, and the one that plays.
        facts <= FLUX_MODES(mode);

        if (at_least(taken.m, SIX_STEP_M)) then
          asked <= SIX_STEP_M;
        else
          asked <= to_integer(taken.m);
        end if;

        if (facts.is_external) then
          played <= asked;
        elsif (facts.is_six_step or at_least(m, SIX_STEP_M)) then
          played <= SIX_STEP_M;
        else
          played <= to_integer(m);
        end if;

        -- The row of CLIPPING for an overmodulating carrier. Row 0 holds zeros.
        clips    <= is_fast and played > facts.m_linear;
        rest     <= SIX_STEP_M - played;
        row_word <= row_rom(rest / 32 mod CLIPPING_ROWS'length);

        if (clips) then
          row <= (facts.row_before + to_integer(unsigned(row_word))) mod CLIPPING_ROW_COUNT;
        else
          row <= 0;
        end if;

        -- The surplus, and its step at a change of mode.
        if (facts.is_polygon) then
          share <= POLYGON_SHARES(to_integer(shift_right(magnitude, POLYGON_SHIFT)) mod POLYGON_SHARES'length);
        else
          share <= 0;
        end if;

        polygon      <= played / 256 * share;
        clamping     <= played - asked;
        surplus      <= clamping + polygon / 4;
        whole        <= played + polygon / 4;
        surplus_step <= surplus - last_surplus;
        whole_step   <= whole - last_whole;
        asked_falls  <= asked < last_asked;
        is_new_mode  <= known and mode /= last_mode;

        -- The handover is the middle one of 0 and those two steps, which differ by that of the asked m.
        if (not is_new_mode or (HAS_CARRIERS and not is_fast) or (surplus_step < 0) /= (whole_step < 0)) then
          handover <= 0;
        elsif (asked_falls = (surplus_step < 0)) then
          handover <= surplus_step;
        else
          handover <= whole_step;
        end if;

        surges <= known and (step(step'high) /= last_sign or
                             shift_right(magnitude, 1) > last_speed or
                             shift_right(last_speed, 1) > magnitude);
      end if;

      working <= go or (working and not cue(AT_PINS));

      -- A pattern at standstill makes up for nothing, and what it kept would be stale. A carrier that
      -- runs on keeps its residue whatever the step does, for the sake of its narrow pulses.
      if (cue(AT_DECIDE) and facts.is_pattern) then
        carries <= turns and not surges;
      elsif (cue(AT_DECIDE)) then
        carries <= not (surges and is_new_mode);
      end if;

      if (cue(AT_PINS)) then
        known        <= true;
        last_mode    <= mode;
        last_surplus <= surplus;
        last_whole   <= whole;
        last_asked   <= asked;
        last_speed   <= magnitude;
        last_sign    <= step(step'high);
      end if;

      if (rst = '1') then
        known   <= false;
        working <= false;
      end if;
    end if;

  end process weigh;

  speed <= magnitude;

  settings.is_pattern <= facts.is_pattern;
  settings.corrects   <= is_new_mode or (known and restarts and facts.is_pattern);
  settings.amplitude  <= played when facts.is_pattern else
                         0;
  settings.handover   <= handover;
  settings.row        <= row;
  settings.reciprocal <= to_integer(quotient);

end architecture rtl;
