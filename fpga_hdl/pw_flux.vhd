-- Follows the harmonic flux of each phase, and has the residues make up for its step at a change.
--
-- In a pattern mode, a phase's flux starts each command from the pattern's steady state, and runs
-- on with the wanted level. Less the common mode and the fundamental, that is the harmonic flux. A
-- carrier has none at its peaks and valleys, but for that of a clipped reference, which is in a table:
--
--   harmonic = (3 * area - sum of the areas + amplitude * COSINE(angle) + CLIPPING(m, angle)) * reciprocal
--
-- One pipeline takes the phases in turn, one a clock. At a change, each phase's first result less
-- its last one is the flux that the machine now lacks, and goes to that phase's residue. Whatever a
-- residue still holds is taken off the result, so `harmonic` shows what the machine has.
--
-- A change is one of mode or branch, or a jump of the angle. Within one branch, a pattern has the
-- same edges as without this block. A residue can take at least the flux of level 1 over one
-- electrical period at the top speed, which is an offset of 10 % down to 1/60 of that speed.
--
-- The results matter only around a command's tick 0 and before sync, so the pipeline rests in between.

library ieee;
  use ieee.std_logic_1164.all;
  use ieee.numeric_std.all;

library work;
  use work.pw_types.all;
  use work.pw_config.all;

entity pw_flux is
  port (
    clk      : in    std_logic;
    rst      : in    std_logic;
    wakes    : in    boolean;      -- a command is taken, or a load is due
    cue      : in    cue_t;
    angle    : in    angle_t;
    step     : in    step_t;
    speed    : in    speed_t;
    reverse  : in    boolean;
    settings : in    flux_settings_t;
    steady   : in    areas_t;
    wanted   : in    phase_legs_t; -- AT_LEGS
    residues : in    residues_t;
    works    : out   boolean;
    added    : out   residues_t := (others => (others => '0'));
    harmonic : out   fluxes_t   := (others => (others => '0'))
  );
end entity pw_flux;

architecture rtl of pw_flux is

  -- A tick is picked two clocks after it is wanted, and then passes one stage a clock.

  constant PICK     : natural := 0;
  constant FOLD     : natural := 1;
  constant READ     : natural := 2;
  constant HOLD     : natural := 3;
  constant MULTIPLY : natural := 4;
  constant ADD      : natural := 5;
  constant SUBTRACT : natural := 6;
  constant SCALE    : natural := 7;
  constant COMPARE  : natural := 8;
  constant CORRECT  : natural := 9;
  constant PUBLISH  : natural := CORRECT + 3; -- once the residue holds the correction

  constant WAKE_CLOCKS : positive := LATENCY + PUBLISH + 2 * PHASES;

  subtype triple_t is signed(area_t'length + 1 downto 0); -- three times an area

  -- What goes along with a tick through the stages.

  type tag_t is record
    valid      : boolean;
    phase      : any_phase_t;
    corrects   : boolean;
    reverse    : boolean;
    amplitude  : amplitude_t;
    row        : clipping_row_t;
    reciprocal : reciprocal_t;
  end record tag_t;

  constant NO_TAG : tag_t := (false, 0, false, false, 0, 0, 0);

  type tags_t is array (PICK to PUBLISH) of tag_t;

  -- An area with the bits below it that one tick adds. It wraps as an angle does.

  type fine_areas_t is array (phase_t) of split_t;

  subtype half_steps_t is integer range -PHASE_LEGS to PHASE_LEGS;

  type half_step_levels_t is array (phase_t) of half_steps_t;

  subtype pace_t is unsigned(STEP_BITS - 2 downto PACE_SHIFT); -- what a multiplier takes of the speed

  type triples_t is array (READ to SUBTRACT) of triple_t;

  type results_t is array (CORRECT to PUBLISH) of flux_t;

  signal cosine_rom   : word_rom_t(COSINE'high downto 0)   := packed(COSINE);
  signal clipping_rom : word_rom_t(CLIPPING'high downto 0) := packed(CLIPPING);

  attribute rom_style of cosine_rom   : signal is "block";
  attribute rom_style of clipping_rom : signal is "block";

  signal level_now  : half_step_levels_t;
  signal level      : half_step_levels_t             := (others => 0); -- that is wanted
  signal rate_now   : fine_areas_t;
  signal rate       : fine_areas_t                   := (others => (0, 0));
  signal area       : fine_areas_t                   := (others => (0, 0));
  signal pace       : pace_t                         := (others => '0');
  signal gain       : split_t                        := (0, 0);
  signal position   : split_t                        := (0, 0);
  signal integrates : boolean                        := false;
  signal amplitude  : amplitude_t                    := 0;             -- without the handover
  signal awake_for  : natural range 0 to WAKE_CLOCKS := 0;
  signal is_awake   : boolean                        := false;

  signal tag           : tags_t                        := (others => NO_TAG);
  signal own           : area_t                        := (others => '0');
  signal total         : triple_t                      := (others => '0');
  signal phase_angle   : unsigned(11 downto 0)         := (others => '0');
  signal centred       : triples_t                     := (others => (others => '0'));
  signal index         : natural range 0 to 1023       := 0;
  signal is_negative   : flags_t(READ to SUBTRACT)     := (others => false);
  signal cosine_word   : std_logic_vector(15 downto 0) := (others => '0');
  signal clipping_word : std_logic_vector(15 downto 0) := (others => '0');
  signal cosine_value  : signed(16 downto 0)           := (others => '0');
  signal clipping_held : signed(15 downto 0)           := (others => '0');
  signal clipping_flux : signed(15 downto 0)           := (others => '0');
  signal fundamental   : signed(34 downto 0)           := (others => '0');
  signal wave          : triple_t                      := (others => '0');
  signal over_angle    : area_t                        := (others => '0');
  signal scaled        : signed(35 downto 0)           := (others => '0');
  signal latest        : fluxes_t                      := (others => (others => '0'));
  signal result        : results_t                     := (others => (others => '0'));
  signal lacking       : flux_t                        := (others => '0');

  function coarse (
    fine : split_t
  ) return area_t is

    constant WHOLE : angle_t := joined(fine);

  begin

    return signed(WHOLE(31 downto 32 - area_t'length));

  end function coarse;

  -- What a tick adds to an area.

  function rate_of (
    half_steps : half_steps_t;
    coarse_speed : pace_t
  ) return split_t is

    variable product : signed(LEG_BITS + 31 downto 0);

  begin

    product := resize(to_signed(half_steps, LEG_BITS + 2) * signed('0' & coarse_speed), product'length);
    product := shift_left(product, PACE_SHIFT);
    return split(unsigned(product(product'high downto LEG_BITS)));

  end function rate_of;

begin

  each_phase : for p in phase_t generate
    level_now(p) <= 2 * ones(wanted(p) xor LOWERING) - PHASE_LEGS;
    rate_now(p)  <= rate_of(level(p), pace);
  end generate each_phase;

  integrate : process (clk) is
  begin

    if rising_edge(clk) then
      if (cue(AT_GUARD)) then
        pace <= speed(pace_t'range);
        gain <= split(unsigned(resize(step, 32)));
      end if;

      level    <= level_now;
      rate     <= rate_now;
      position <= position + gain;

      for p in phase_t loop

        if (cue(AT_PINS)) then
          area(p) <= split(shift_left(resize(unsigned(steady(p)), 32), 32 - area_t'length));
        elsif (integrates) then
          area(p) <= area(p) + rate(p);
        end if;

      end loop;

      if (cue(AT_PINS)) then
        position   <= split(angle);
        integrates <= settings.is_pattern;
      end if;

      -- A period that is locked to sync_in can jump, so that sync comes with no notice.
      is_awake <= wakes or awake_for /= WAKE_CLOCKS or PERIOD_SLIPS;

      if (wakes or rst = '1') then
        awake_for <= 0;
      elsif (awake_for /= WAKE_CLOCKS) then
        awake_for <= awake_for + 1;
      end if;
    end if;

  end process integrate;

  works <= is_awake;

  evaluate : process (clk) is

    variable whole  : angle_t;
    variable lagged : word_t;
    variable sum    : triple_t;
    variable flux   : flux_t;
    variable folded : unsigned(9 downto 0);

  begin

    if rising_edge(clk) then
      -- Each command starts with phase a. Its first round carries the handover.
      if (cue(AT_PINS)) then
        amplitude <= settings.amplitude;
        tag(PICK) <=
        (
          valid      => true,
          phase      => 0,
          corrects   => settings.corrects,
          reverse    => reverse,
          amplitude  => settings.amplitude - settings.handover,
          row        => settings.row,
          reciprocal => settings.reciprocal
        );
      elsif (tag(PICK).phase = PHASES - 1) then
        tag(PICK).phase     <= 0;
        tag(PICK).corrects  <= false;
        tag(PICK).amplitude <= amplitude;
      else
        tag(PICK).phase <= tag(PICK).phase + 1;
      end if;

      if (is_awake) then
        tag(FOLD to PUBLISH) <= tag(PICK to PUBLISH - 1);

        -- PICK the phase's area and angle. A single phase has no common mode.
        whole       := joined(position);
        lagged      := whole(31 downto 16) - PHASE_LAGS(tag(PICK).phase)(31 downto 16);
        phase_angle <= lagged(15 downto 4);
        sum         := (others => '0');

        for p in phase_t loop

          if (tag(PICK).phase = p) then
            own <= coarse(area(p));
          end if;

          if (PHASES > 1) then
            sum := sum + coarse(area(p));
          end if;

        end loop;

        total <= sum;

        -- FOLD the angle into the tables' quarter. In reverse, a flux has the other sign.
        folded      := phase_angle(9 downto 0) xor (9 downto 0 => phase_angle(10));
        index       <= to_integer(folded);
        is_negative <= ((phase_angle(11) /= phase_angle(10)) /= tag(FOLD).reverse) & is_negative(READ to ADD);
        sum         := resize(own & '0', triple_t'length) + own - total;
        centred     <= sum & centred(READ to ADD);

        -- READ the tables, and HOLD their words: a block RAM leaves no time for logic behind it.
        cosine_word   <= cosine_rom(index);
        clipping_word <= clipping_rom(tag(READ).row * 64 + index / 16);
        cosine_value  <= signed('0' & cosine_word);
        clipping_held <= signed(not clipping_word(15) & clipping_word(14 downto 0));

        -- MULTIPLY and ADD: the fundamental's flux, negated, and that of clipping.
        fundamental   <= to_signed(tag(MULTIPLY).amplitude, 18) * cosine_value;
        clipping_flux <= clipping_held;
        wave          <= fundamental(32 downto 13) + (clipping_flux & "00");

        -- SUBTRACT the fundamental.
        if (is_negative(SUBTRACT)) then
          sum := centred(SUBTRACT) - wave;
        else
          sum := centred(SUBTRACT) + wave;
        end if;

        over_angle <= sum(sum'high downto 2);

        -- SCALE it from the angle to ticks.
        scaled <= over_angle * to_signed(tag(SCALE).reciprocal, 18);

        -- COMPARE it with the phase's last result.
        flux   := resize(scaled(34 downto FLUX_SHIFT), flux_t'length);
        result <= flux & result(CORRECT to PUBLISH - 1);

        for p in phase_t loop

          if (tag(COMPARE).phase = p) then
            lacking   <= flux - latest(p);
            latest(p) <= flux;
          end if;

          -- CORRECT a change. A residue counts whole steps, and takes nothing that is beyond its range.
          added(p) <= (others => '0');

          if (tag(CORRECT).phase = p and tag(CORRECT).corrects and not beyond(lacking, 2 ** RESIDUE_BITS - 1)) then
            added(p) <= lacking(RESIDUE_BITS downto 1);
          end if;

          -- PUBLISH the result, less what is still to be played.
          if (tag(PUBLISH).phase = p and tag(PUBLISH).valid) then
            harmonic(p) <= result(PUBLISH) - (residues(p) & '0');
          end if;

        end loop;

      end if;

      if (rst = '1') then

        for stage in tag'range loop

          tag(stage).valid    <= false;
          tag(stage).corrects <= false;

        end loop;

        harmonic <= (others => (others => '0'));
      end if;
    end if;

  end process evaluate;

end architecture rtl;
