<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="PI controller" guid="cosim-pi-controller-1"
    description="Asks for more cooling while a temperature is above its set point">
  <CoSimulation modelIdentifier="pi_controller" canHandleVariableCommunicationStepSize="true"
      canGetAndSetFMUstate="true" canSerializeFMUstate="true"
      canNotUseMemoryManagementFunctions="true">
    <SourceFiles>
      <File name="pi_controller.c"/>
    </SourceFiles>
  </CoSimulation>
  <UnitDefinitions>
    <Unit name="degC"><BaseUnit K="1" offset="273.15"/></Unit>
    <Unit name="1/K"><BaseUnit K="-1"/></Unit>
    <Unit name="s"><BaseUnit s="1"/></Unit>
    <Unit name="1"><BaseUnit/></Unit>
  </UnitDefinitions>
  <ModelVariables>
    <ScalarVariable name="temperature" valueReference="0" causality="input" description="Measured">
      <Real unit="degC" start="12"/>
    </ScalarVariable>
    <ScalarVariable name="setpoint" valueReference="1" causality="input" description="To hold">
      <Real unit="degC" start="12"/>
    </ScalarVariable>
    <ScalarVariable name="gain" valueReference="2" causality="parameter" variability="fixed"
        description="Demand for each kelvin of excess">
      <Real unit="1/K" start="0.1" min="0"/>
    </ScalarVariable>
    <ScalarVariable name="integral_time" valueReference="3" causality="parameter"
        variability="fixed" description="In which the integral part repeats the proportional one">
      <Real unit="s" start="600" min="1e-6"/>
    </ScalarVariable>
    <ScalarVariable name="integral" valueReference="4" causality="output" initial="exact"
        description="The integral part of the demand">
      <Real unit="1" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="demand" valueReference="5" causality="output"
        description="The share of the cooling capacity to use, from 0 to 1">
      <Real unit="1"/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>
      <Unknown index="5" dependencies=""/>
      <Unknown index="6" dependencies="1 2"/>
    </Outputs>
    <InitialUnknowns>
      <Unknown index="6" dependencies="1 2 3 5"/>
    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
