-- Runs the rotor angle on between commands, and holds each new angle against it.
--
-- The angle has jumped if it lies more than RESYNC_JUMP from where it was expected, or that far
-- behind the furthest point that it has reached.

library ieee;
  use ieee.std_logic_1164.all;
  use ieee.numeric_std.all;

library work;
  use work.pw_types.all;
  use work.pw_config.all;

entity pw_follow is
  port (
    clk     : in    std_logic;
    rst     : in    std_logic;
    go      : in    boolean;
    held    : in    command_t;
    taken   : in    command_t;
    angle   : out   angle_t; -- from clock 2: at tick 0, where phase a's fundamental is m * sin(angle)
    step    : out   step_t;  -- from clock 2
    reverse : out   boolean; -- from clock 2; standstill keeps the direction
    clamped : out   boolean; -- from clock 1
    jumped  : out   boolean  -- from clock 4
  );
end entity pw_follow;

architecture rtl of pw_follow is

  signal at_clock   : flags_t(1 to 5) := (others => false);
  signal tracking   : boolean         := false;           -- an earlier command has set the angle
  signal too_fast   : boolean;
  signal moves      : boolean;
  signal backward   : boolean         := false;
  signal was_back   : boolean;
  signal gain       : step_t          := (others => '0');
  signal addend     : split_t         := (0, 0);
  signal rotor      : split_t         := (0, 0);
  signal voltage    : angle_t         := (others => '0'); -- as expected, then as commanded
  signal earlier    : angle_t         := (others => '0'); -- the same, a clock later
  signal furthest   : angle_t         := (others => '0');
  signal past_mark  : angle_t         := (others => '0'); -- voltage - furthest
  signal gained     : angle_t         := (others => '0'); -- commanded - expected
  signal slipped    : boolean;                            -- the expected angle was behind the furthest
  signal has_jumped : boolean;
  signal leads      : boolean;

begin

  run : process (clk) is

    variable quarter_on : word_t;
    variable whole      : angle_t;
    variable trails     : boolean;

  begin

    if rising_edge(clk) then
      at_clock <= go & at_clock(1 to 4);

      if (go) then
        if (held.follow) then
          rotor <= split(held.angle);
        end if;
        too_fast <= beyond(held.step, MAX_STEP);
        moves    <= held.step /= 0;
        was_back <= backward;
      elsif (not (at_clock(1) or at_clock(2))) then
        rotor <= rotor + addend;
      end if;

      -- The rotor angle stands for three clocks while the step is clamped, and then catches up.
      if (at_clock(5)) then
        addend <= split(unsigned(resize(gain, 32)));
      elsif (at_clock(2)) then
        addend <= split(unsigned(resize(gain & '0', 32)));
      end if;

      if (go or at_clock(1)) then
        quarter_on := (taken.theta_u(15 downto 14) + 1) & taken.theta_u(13 downto 0);
        whole      := joined(rotor);
        voltage    <= (whole(31 downto 16) + quarter_on) & whole(15 downto 0);
      end if;

      if (at_clock(1)) then
        if (not too_fast) then
          gain <= taken.step(STEP_BITS - 1 downto 0);
        elsif (taken.step(31) = '1') then
          gain <= to_signed(-MAX_STEP, STEP_BITS);
        else
          gain <= to_signed(MAX_STEP, STEP_BITS);
        end if;
        if (moves) then
          backward <= taken.step(31) = '1';
        end if;
      end if;

      if (at_clock(1) or at_clock(2)) then
        earlier   <= voltage;
        past_mark <= voltage - furthest;
        gained    <= voltage - earlier;
      end if;

      -- Between two commands the angle gains less than 7/8 of a revolution.
      trails := at_clock(2) and past_mark(31 downto 29) = (2 downto 0 => to_logic(not was_back));

      if (at_clock(2)) then
        slipped <= trails;
      end if;

      if (at_clock(3)) then
        has_jumped <= tracking and (beyond(signed(gained), RESYNC_JUMP) or
                                    (slipped and beyond(signed(past_mark), RESYNC_JUMP)));
        leads      <= not tracking or was_back /= backward or
                      (slipped and (past_mark(31) = '1') = was_back) or
                      (not slipped and (gained(31) = '1') = was_back);
        tracking   <= true;
      end if;

      if ((at_clock(2) and not trails) or (at_clock(4) and (leads or has_jumped))) then
        furthest <= earlier;
      end if;

      if (rst = '1') then
        at_clock <= (others => false);
        tracking <= false;
        backward <= false;
        addend   <= (0, 0);
        rotor    <= (0, 0);
      end if;
    end if;

  end process run;

  angle   <= voltage;
  step    <= gain;
  reverse <= backward;
  clamped <= too_fast;
  jumped  <= has_jumped;

end architecture rtl;
