-- For a spec with one mode: brings m into its range by clock 2, and tells by clock 4 whether its
-- ranges hold the command.

library ieee;
  use ieee.std_logic_1164.all;
  use ieee.numeric_std.all;

library work;
  use work.pw_types.all;
  use work.pw_config.all;

entity pw_one_mode is
  port (
    clk      : in    std_logic;
    rst      : in    std_logic;
    go       : in    boolean;
    held     : in    command_t;
    taken    : in    command_t;
    step     : in    step_t;
    reverse  : in    boolean;
    done     : out   boolean;
    mode     : out   mode_t;
    m        : out   word_t := (others => '0'); -- within the range of the mode
    outside  : out   boolean;
    clamped  : out   boolean;
    bad_mode : out   boolean
  );
end entity pw_one_mode;

architecture rtl of pw_one_mode is

  constant NARROW : box_t := BOXES(0);
  constant WIDE   : box_t := BOXES(1);

  signal at_clock : flags_t(1 to 3) := (others => false);
  signal running  : boolean         := false;
  signal below    : boolean;
  signal above    : boolean;
  signal theta    : word_t          := (others => '0');
  signal misses   : flags_t(0 to 1); -- the narrow ranges, and the wide ones

  function off_speed (
    value : step_t;
    box   : box_t
  ) return boolean is
  begin

    if (box.speed_low = 0) then
      return beyond(value, box.speed_high);
    end if;

    return beyond(value, box.speed_high) or not beyond(value, box.speed_low - 1);

  end function off_speed;

  function off_theta (
    value : word_t;
    box   : box_t
  ) return boolean is
  begin

    return at_least(value - box.theta_low, box.theta_span + 1);

  end function off_theta;

begin

  check : process (clk) is
  begin

    if rising_edge(clk) then
      at_clock <= go & at_clock(1 to 2);

      if (go) then
        below <= not at_least(held.m, NARROW.m_low);
        above <= at_least(held.m, NARROW.m_high + 1);
      end if;

      if (at_clock(1)) then
        if (below) then
          m <= to_unsigned(NARROW.m_low, 16);
        elsif (above) then
          m <= to_unsigned(NARROW.m_high, 16);
        else
          m <= taken.m;
        end if;
        bad_mode <= at_least(taken.mode, 2);
      end if;

      if (at_clock(2)) then
        theta  <= (taken.theta_u(15) xor to_logic(reverse and NARROW.reverses)) & taken.theta_u(14 downto 0);
        misses <=
        (
          below or above or off_speed(step,
                                       NARROW),
          not at_least(taken.m,
                        WIDE.m_low) or at_least(taken.m,
                                                 WIDE.m_high + 1) or off_speed(step,
                                                                                WIDE)
        );
      end if;

      if (at_clock(3)) then
        if (running) then
          outside <= misses(1) or off_theta(theta, WIDE);
        else
          outside <= misses(0) or off_theta(theta, NARROW);
        end if;
        running <= true;
      end if;

      if (rst = '1') then
        at_clock <= (others => false);
        running  <= false;
      end if;
    end if;

  end process check;

  done    <= at_clock(2);
  mode    <= 0;
  clamped <= below or above;

end architecture rtl;
