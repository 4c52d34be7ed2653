"""FMUs that hold a description and no code, for tests that never run them."""

import io
import zipfile

CO_SIMULATION = '<CoSimulation modelIdentifier="m" canHandleVariableCommunicationStepSize="true"/>'


def zipped(entries):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return packed.getvalue()


def description(variables="", *, head=CO_SIMULATION, structure="", version="2.0"):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="{version}" modelName="m" guid="g" instantiationToken="g">
{head}
<ModelVariables>{variables}</ModelVariables>
<ModelStructure>{structure}</ModelStructure>
</fmiModelDescription>""".encode()


def scalar(name, causality, attributes="", kind="Real"):
    return (
        f'<ScalarVariable name="{name}" valueReference="0" causality="{causality}">'
        f"<{kind} {attributes}/></ScalarVariable>"
    )


def described_fmu(variables="", **options):
    return zipped({"modelDescription.xml": description(variables, **options)})
