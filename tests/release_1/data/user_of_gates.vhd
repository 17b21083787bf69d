-- Gives the references 0.5, 0 and -0.5 through the ports and through the AXI registers.
library ieee;
  use ieee.std_logic_1164.all;
  use ieee.numeric_std.all;
  use std.textio.all;

entity user_of_gates is
end entity;

architecture test of user_of_gates is
  signal clk, strobe, fault, awvalid, wvalid, arvalid : std_logic := '0';
  signal rst                                          : std_logic := '1';
  signal awready, wready, bvalid, arready, rvalid     : std_logic;
  signal sync, faulted                                : std_logic;
  signal address                                      : std_logic_vector(5 downto 0) := "000000";
  signal wdata, rdata                                 : std_logic_vector(31 downto 0);
  signal bresp, rresp                                 : std_logic_vector(1 downto 0);
  signal legs, upper, lower                           : std_logic_vector(2 downto 0);
begin
  by_ports : entity work.gates
    port map (
      clk => clk, rst => rst, enable => '1', fault => '0', fault_clear => '0', strobe => strobe,
      step => x"00000000", m => x"4000", ref_a => x"2000", ref_b => x"0000", ref_c => x"E000",
      legs => legs);

  by_registers : entity work.gates_axi
    port map (
      clk => clk, rst => rst, enable => '1', fault => fault,
      s_axi_awaddr => address, s_axi_awvalid => awvalid, s_axi_awready => awready,
      s_axi_wdata => wdata, s_axi_wstrb => "1111", s_axi_wvalid => wvalid, s_axi_wready => wready,
      s_axi_bresp => bresp, s_axi_bvalid => bvalid, s_axi_bready => '1',
      s_axi_araddr => address, s_axi_arvalid => arvalid, s_axi_arready => arready,
      s_axi_rdata => rdata, s_axi_rresp => rresp, s_axi_rvalid => rvalid, s_axi_rready => '1',
      upper => upper, lower => lower, sync => sync, faulted => faulted);

  process
    variable text                     : line;
    variable word                     : std_logic_vector(31 downto 0);
    variable high, upper_on, lower_on : integer_vector(0 to 2) := (0, 0, 0);
    variable syncs                    : natural := 0;

    procedure tick (clocks : natural := 1) is
    begin
      for i in 1 to clocks loop
        wait for 50 ns; clk <= '1';
        if awvalid and awready then awvalid <= '0'; end if;
        if wvalid and wready then wvalid <= '0'; end if;
        if arvalid and arready then arvalid <= '0'; end if;
        wait for 50 ns; clk <= '0';
      end loop;
    end procedure;

    procedure put (offset, value : integer; answer : std_logic_vector := "00") is
    begin
      address <= std_logic_vector(to_unsigned(offset, 6));
      wdata <= std_logic_vector(to_signed(value, 32));
      awvalid <= '1'; wvalid <= '1';
      for i in 1 to 20 loop
        tick;
        exit when bvalid = '1';
      end loop;
      assert bvalid = '1' and bresp = answer report "writing " & to_string(offset);
      tick;
    end procedure;

    procedure get (offset : integer) is
    begin
      address <= std_logic_vector(to_unsigned(offset, 6));
      arvalid <= '1';
      for i in 1 to 20 loop
        tick;
        exit when rvalid = '1';
      end loop;
      assert rvalid = '1' and rresp = "00" report "reading " & to_string(offset);
      word := rdata;
      tick;
    end procedure;
  begin
    tick(4); rst <= '0'; tick(4);
    assert upper = "111" and lower = "111" report "active-low gates are off when high";
    get(16#00#);
    write(text, to_hstring(word));
    writeline(output, text);
    put(16#00#, 0, "10");
    for index in 4 to 12 loop
      put(4 * index, index);
    end loop;
    for index in 4 to 12 loop
      get(4 * index);
      assert unsigned(word) = index report "a command register reads back";
    end loop;
    put(16#14#, 0); put(16#18#, 16384); put(16#24#, 1);
    put(16#28#, 8192); put(16#2C#, 0); put(16#30#, -8192);
    put(16#0C#, 1); put(16#04#, 1);
    strobe <= '1'; tick; strobe <= '0'; tick(1500);
    for clock in 1 to 500 loop
      for phase in 0 to 2 loop
        high(phase) := high(phase) + boolean'pos(legs(phase) = '1');
        upper_on(phase) := upper_on(phase) + boolean'pos(upper(phase) = '0');
        lower_on(phase) := lower_on(phase) + boolean'pos(lower(phase) = '0');
      end loop;
      syncs := syncs + boolean'pos(sync = '1');
      tick;
    end loop;
    -- The duty is (1 + reference) / 2, and each gate loses the dead time of 5 clocks.
    for phase in 0 to 2 loop
      assert abs(high(phase) - (375 - 125 * phase)) <= 2 report "a leg's duty";
      assert upper_on(phase) = high(phase) - 5 report "an upper gate's duty";
      assert lower_on(phase) = 500 - high(phase) - 5 report "a lower gate's duty";
    end loop;
    assert syncs = 2 report "one sync pulse for each load";
    fault <= '1'; tick; fault <= '0'; tick(10); get(16#08#);
    assert faulted = '1' and word(16) = '1' and word(12 downto 8) = "00001" report "the status";
    put(16#04#, 3); tick(10);
    assert faulted = '0' report "a cleared fault";
    write(text, string'("done"));
    writeline(output, text);
    wait;
  end process;
end architecture;
