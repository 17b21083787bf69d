-- The last block before the pins of one phase: minimum pulse, dead time and shutdown. It trusts
-- nothing that comes before it.
--
-- The legs follow `wanted`, but no leg flips twice within GAP ticks. With comparators on a CHB,
-- one flip up and one down may fall within GAP ticks, the lowest leg first, so the phase never
-- moves by two levels. The start of `run` counts as a flip of every leg. A gate turns on
-- DEAD_TICKS after its leg has flipped.

library ieee;
  use ieee.std_logic_1164.all;
  use ieee.numeric_std.all;

library work;
  use work.pw_types.all;
  use work.pw_config.all;

entity pw_guard is
  port (
    clk    : in    std_logic;
    rst    : in    std_logic; -- turns the gates off without a clock
    run    : in    boolean;   -- stage 5
    wanted : in    legs_t;    -- stage 5
    levels : out   legs_t;    -- stage 6
    upper  : out   legs_t;    -- stage 7
    lower  : out   legs_t     -- stage 7
  );
end entity pw_guard;

architecture rtl of pw_guard is

  constant NONE : legs_t   := (others => '0');
  constant WAYS : positive := 1 + one_if(HAS_COMPARATORS and PHASE_LEGS > 1);

  type masks_t is array (0 to WAYS - 1) of legs_t;

  type ages_t is array (0 to WAYS - 1) of unsigned(COUNT_BITS - 1 downto 0);

  signal running : boolean;
  signal shown   : legs_t  := NONE;
  signal moved   : masks_t := (others => NONE); -- by the last flip up, and down
  signal age     : ages_t;
  signal resting : flags_t(0 to WAYS - 1);      -- GAP has not passed since
  signal dead    : flags_t(0 to WAYS - 1);      -- nor has DEAD_TICKS
  signal high    : legs_t  := (others => not UPPER_ON);
  signal low     : legs_t  := (others => not LOWER_ON);

begin

  assert DEAD_TICKS <= GAP
    report "GAP is the dead time plus the minimum pulse"
    severity failure;

  follow : process (clk) is

    variable flips  : legs_t;
    variable result : legs_t;

  begin

    if rising_edge(clk) then
      running <= run and rst = '0';
      result  := shown;

      for way in 0 to WAYS - 1 loop

        if (not running) then
          result       := wanted;
          moved(way)   <= not NONE;
          age(way)     <= (others => '0');
          resting(way) <= true;
          dead(way)    <= true;
        elsif (resting(way)) then
          age(way)     <= counted(age(way), COUNT_TAPS);
          resting(way) <= age(way) /= GAP_COUNT;
          dead(way)    <= dead(way) and age(way) /= DEAD_COUNT;
        else
          flips := wanted xor shown;
          if (WAYS = 2 and flips /= NONE) then

            for leg in legs_t'range loop

              -- A cell's voltage is side 0 minus side 1.
              if ((wanted(leg) = '1') = (leg mod 2 /= way) or
                  (resting(WAYS - 1 - way) and moved(WAYS - 1 - way)(leg) = '1')) then
                flips(leg) := '0';
              end if;

            end loop;

            flips := lowest(flips);
          end if;
          result       := result xor flips;
          moved(way)   <= flips;
          age(way)     <= (others => '0');
          resting(way) <= flips /= NONE;
          dead(way)    <= true;
        end if;

      end loop;

      shown <= result;
    end if;

  end process follow;

  drive : process (clk, rst) is

    variable blank : legs_t;

  begin

    if (rst = '1') then
      high <= (others => not UPPER_ON);
      low  <= (others => not LOWER_ON);
    elsif rising_edge(clk) then
      blank := (others => to_logic(not running));

      for way in 0 to WAYS - 1 loop

        if (DEAD_TICKS > 0 and dead(way)) then
          blank := blank or moved(way);
        end if;

      end loop;

      high <= (shown and not blank) xnor (legs_t'range => UPPER_ON);
      low  <= (shown nor blank) xnor (legs_t'range => LOWER_ON);
    end if;

  end process drive;

  levels <= shown;
  upper  <= high;
  lower  <= low;

end architecture rtl;
