-- Drives each port of the top level, and prints phase a's legs over one turn of 10000 clocks.
library ieee;
  use ieee.std_logic_1164.all;
  use ieee.numeric_std.all;
  use std.textio.all;

entity user_of_bridge is
end entity;

architecture test of user_of_bridge is
  constant STEP : std_logic_vector(31 downto 0) := std_logic_vector(to_signed(429497, 32));
  constant M    : std_logic_vector(15 downto 0) := std_logic_vector(to_unsigned(31130, 16));
  signal clk, strobe, fault, fault_clear : std_logic := '0';
  signal rst, enable                     : std_logic := '1';
  signal sync, ready, faulted            : std_logic;
  signal upper, lower, legs, plain_legs  : std_logic_vector(11 downto 0);
  signal mode                            : std_logic_vector(15 downto 0) := x"0001";
  signal active_mode                     : std_logic_vector(4 downto 0);
  signal status                          : std_logic_vector(7 downto 0);
begin
  -- The angle of 30 degrees and theta_u of 330 degrees cancel.
  every_port : entity work.bridge
    port map (
      clk => clk, rst => rst, enable => enable, fault => fault, fault_clear => fault_clear,
      strobe => strobe, follow => '1', angle => x"15550000", step => STEP, m => M,
      theta_u => x"EAAB", load_angle => x"0000", mode => mode,
      upper => upper, lower => lower, legs => legs, sync => sync, ready => ready,
      faulted => faulted, active_mode => active_mode, status => status);

  with_defaults : entity work.bridge
    port map (
      clk => clk, rst => rst, enable => enable, fault => fault, fault_clear => fault_clear,
      strobe => strobe, step => STEP, m => M, legs => plain_legs);

  process
    variable text  : line;
    variable last  : std_logic_vector(3 downto 0) := "UUUU";
    variable syncs : natural := 0;

    procedure tick (clocks : natural := 1) is
    begin
      for i in 1 to clocks loop
        wait for 50 ns; clk <= '1'; wait for 50 ns; clk <= '0';
        assert (upper and lower) = x"000" report "both gates of a leg are on";
      end loop;
    end procedure;
  begin
    tick(4); rst <= '0'; tick(20);
    assert (upper or lower) = x"000" and active_mode = "00000" and ready = '1' report "at rest";
    strobe <= '1'; tick; strobe <= '0';
    for i in 1 to 500 loop
      exit when sync = '1';
      tick;
    end loop;
    for clock in 0 to 9999 loop
      if legs(3 downto 0) /= last then
        last := legs(3 downto 0);
        write(text, to_string(clock) & " " & to_string(last));
        writeline(output, text);
      end if;
      if sync = '1' then
        syncs := syncs + 1;
      end if;
      assert legs = plain_legs report "the defaults";
      tick;
    end loop;
    assert syncs = 20 and active_mode = "00001" and status(3 downto 0) = "0000" report "running";
    assert upper = legs and lower = not legs report "the gates follow the legs";
    fault <= '1'; tick; fault <= '0'; tick(4);
    assert (upper or lower) = x"000" and faulted = '1' report "a fault";
    tick(10); fault_clear <= '1'; tick; fault_clear <= '0'; tick(60);
    assert (upper or lower) /= x"000" and faulted = '0' report "a cleared fault";
    enable <= '0'; tick(5);
    assert (upper or lower) = x"000" and faulted = '0' report "disabled";
    mode <= x"0009"; strobe <= '1'; tick; strobe <= '0'; tick(500);
    assert status(3) = '1' report "no such mode";
    write(text, string'("done"));
    writeline(output, text);
    wait;
  end process;
end architecture;
