-- Chooses the first mode whose ranges lie nearest the command, weighing one mode a clock, and
-- brings m into its range. The mode that runs has wider ranges. Done at clock MODES + 11.
--
-- In a distance, m = 1, the top speed and two revolutions of theta_u each weigh about 2^28.

library ieee;
  use ieee.std_logic_1164.all;
  use ieee.numeric_std.all;

library work;
  use work.pw_types.all;
  use work.pw_config.all;

entity pw_modes is
  port (
    clk      : in    std_logic;
    rst      : in    std_logic;
    go       : in    boolean;
    held     : in    command_t;
    taken    : in    command_t;
    step     : in    step_t;
    reverse  : in    boolean;
    done     : out   boolean := false;
    mode     : out   mode_t;
    m        : out   word_t  := (others => '0'); -- within the range of the mode
    outside  : out   boolean;
    clamped  : out   boolean;
    bad_mode : out   boolean
  );
end entity pw_modes;

architecture rtl of pw_modes is

  subtype m_excess_t is integer range -65536 to 65536;

  subtype speed_excess_t is integer range -2 ** STEP_BITS to 2 ** STEP_BITS - 1;

  type modes_t is array (natural range <>) of mode_t;

  signal delay       : flags_t(0 to 1)       := (others => false);
  signal valid       : flags_t(0 to 5)       := (others => false); -- for each stage of the pipeline
  signal index       : modes_t(0 to 5);
  signal ending      : flags_t(0 to 2)       := (others => false);
  signal asked       : natural range 0 to MODES;
  signal running     : boolean               := false;
  signal chosen      : mode_t;
  signal best        : mode_t;
  signal speed       : natural range 0 to MAX_STEP;
  signal box         : box_t;
  signal m_under     : m_excess_t;
  signal m_over      : m_excess_t;
  signal speed_under : speed_excess_t;
  signal speed_over  : speed_excess_t;
  signal theta       : word_value_t;
  signal span        : word_value_t;
  signal theta_under : m_excess_t;
  signal theta_over  : m_excess_t;
  signal m_off       : word_value_t;
  signal speed_off   : natural range 0 to 2 ** STEP_BITS - 1;
  signal theta_off   : word_value_t;
  signal partial     : unsigned(31 downto 0) := (others => '0');
  signal distance    : unsigned(31 downto 0) := (others => '0');
  signal nearest     : unsigned(31 downto 0) := (others => '0');
  signal m_low       : word_value_t;
  signal m_high      : word_value_t;
  signal below       : boolean;
  signal above       : boolean;

  function excess (
    under : integer;
    over  : integer
  ) return natural is
  begin

    if (under >= 0) then
      return under;
    elsif (over >= 0) then
      return over;
    end if;

    return 0;

  end function excess;

begin

  weigh : process (clk) is

    variable theta_u : word_t;

  begin

    if rising_edge(clk) then
      delay  <= go & delay(0);
      valid  <= (delay(1) or (valid(0) and index(0) /= MODES - 1)) & valid(0 to 4);
      ending <= (valid(5) and not valid(4)) & ending(0 to 1);
      done   <= ending(2);

      index(1 to 5) <= index(0 to 4);

      if (go) then
        bad_mode <= at_least(held.mode, MODES + 1);
        if (at_least(held.mode, MODES + 1)) then
          asked <= 0;
        else
          asked <= to_integer(held.mode(4 downto 0));
        end if;
      end if;

      if (delay(1)) then
        index(0) <= 0;
        nearest  <= (others => '1');
        if (step(step'high) = '1') then
          speed <= -to_integer(step);
        else
          speed <= to_integer(step);
        end if;
      elsif (index(0) /= MODES - 1) then
        index(0) <= index(0) + 1;
      end if;

      if (valid(0)) then
        if (running and index(0) = chosen) then
          box <= BOXES(2 * index(0) + 1);
        else
          box <= BOXES(2 * index(0));
        end if;
      end if;

      if (valid(1)) then
        m_under     <= box.m_low - to_integer(taken.m);
        m_over      <= to_integer(taken.m) - box.m_high;
        speed_under <= box.speed_low - speed;
        speed_over  <= speed - box.speed_high;
        theta_u     := (taken.theta_u(15) xor to_logic(reverse and box.reverses)) & taken.theta_u(14 downto 0);
        theta       <= to_integer(theta_u - box.theta_low);
        span        <= box.theta_span;
      end if;

      if (valid(2)) then
        m_off       <= excess(m_under, m_over);
        speed_off   <= excess(speed_under, speed_over);
        theta_under <= 65536 - theta;
        theta_over  <= theta - span;
      end if;

      if (valid(3)) then
        partial <= shift_left(to_unsigned(m_off, 32), 13) + shift_left(to_unsigned(speed_off, 32), SPEED_SHIFT);
        if (theta_over < 0 or not HAS_THETA_RANGES) then
          theta_off <= 0;
        elsif (theta_over < theta_under) then
          theta_off <= theta_over;
        else
          theta_off <= theta_under;
        end if;
      end if;

      if (valid(4)) then
        distance <= partial + shift_left(to_unsigned(theta_off, 32), 11);
      end if;

      if (valid(5) and (asked = 0 or asked = index(5) + 1) and distance < nearest) then
        nearest <= distance;
        best    <= index(5);
      end if;

      if (ending(0)) then
        chosen  <= best;
        running <= true;
        outside <= nearest /= 0;
        m_low   <= BOXES(2 * best).m_low;
        m_high  <= BOXES(2 * best).m_high;
      end if;

      if (ending(1)) then
        below <= taken.m < m_low;
        above <= taken.m > m_high;
      end if;

      if (ending(2)) then
        if (below) then
          m <= to_unsigned(m_low, 16);
        elsif (above) then
          m <= to_unsigned(m_high, 16);
        else
          m <= taken.m;
        end if;
      end if;

      if (rst = '1') then
        delay   <= (others => false);
        valid   <= (others => false);
        ending  <= (others => false);
        done    <= false;
        running <= false;
      end if;
    end if;

  end process weigh;

  mode    <= chosen;
  clamped <= below or above;

end architecture rtl;
